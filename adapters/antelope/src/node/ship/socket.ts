import { WebSocket } from 'ws'
import { type Connection, type Endpoint, httpFailure, NodeError } from '#core'
import { proxyFor, routeThrough } from '#core/proxy'

/** ws keeps its limit in a signed 32-bit integer. */
const LARGEST_PAYLOAD = 2 ** 31 - 1
/** Credits count blocks, whatever their size; past this the socket itself holds the node back. */
const MOST_QUEUED_BYTES = 32 * 2 ** 20

/** A State History websocket as a queue of messages. It serves one request at a time. */
export class ShipSocket {
  readonly endpoint: Endpoint
  private readonly socket: WebSocket
  private readonly maxPayload: number
  private readonly queue: Buffer[] = []
  private queuedBytes = 0
  private failure: NodeJS.ErrnoException | null = null
  private wake: (() => void) | null = null

  private constructor(endpoint: Endpoint, connection: Connection, signal: AbortSignal) {
    this.endpoint = endpoint
    const maxPayload = Math.min(connection.maxReplyBytes, LARGEST_PAYLOAD)
    this.maxPayload = maxPayload
    const { headers, guard } = connection
    const url = new URL(endpoint.url.replace(/^http/i, 'ws'))
    const proxy = guard ? null : proxyFor(url)
    const route = proxy && routeThrough(proxy, url, headers, signal)
    const dialling = guard?.socketOptions(url.hostname) ?? route?.options
    this.socket = new WebSocket(url, { headers, maxPayload, perMessageDeflate: false, ...dialling })
    this.socket.on('message', (message: Buffer) => {
      this.queue.push(message)
      this.queuedBytes += message.length
      if (this.queuedBytes > MOST_QUEUED_BYTES) this.socket.pause()
      this.wake?.()
    })
    this.socket.on('unexpected-response', (_request, { statusCode = 0, headers }) => {
      const retryAfter = new Headers({ 'retry-after': headers['retry-after'] ?? '' })
      const body = Buffer.from(statusCode < 300 || statusCode === 404 ? 'not a State History websocket' : '')
      this.close(httpFailure(endpoint, { status: statusCode, headers: retryAfter, body }))
    })
    this.socket.on('error', (error) => this.close(error))
    this.socket.on('close', () => this.close())
  }

  static async connect(endpoint: Endpoint, connection: Connection, signal: AbortSignal): Promise<ShipSocket> {
    const socket = new ShipSocket(endpoint, connection, signal)
    try {
      // The node speaks first, with the ABI of its protocol.
      const greeting = await socket.next(signal)
      if (!greeting.includes('get_blocks_request_v0')) throw new Error('it is not a State History endpoint')
      return socket
    } catch (error) {
      socket.close()
      throw error
    }
  }

  /** Open, with nothing unread. */
  get idle(): boolean {
    return this.failure === null && this.queue.length === 0
  }

  send(message: Buffer): void {
    if (this.failure === null) this.socket.send(message)
  }

  /** `block` is the one that the message should hold. */
  async next(signal: AbortSignal, block?: number): Promise<Buffer> {
    await this.ready(signal)
    const message = this.queue.shift()
    if (!message) throw this.failure?.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH' ? this.tooLarge(block) : this.failure
    this.queuedBytes -= message.length
    if (this.socket.isPaused && this.queuedBytes <= MOST_QUEUED_BYTES / 2) this.socket.resume()
    return message
  }

  /** Waits until `next` would not; false when `waitMs` passes first. */
  async ready(signal: AbortSignal, waitMs?: number): Promise<boolean> {
    signal.throwIfAborted()
    if (!this.idle) return true
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        clearTimeout(timer)
        signal.removeEventListener('abort', wake)
        this.wake = null
        resolve()
      }
      const timer = waitMs === undefined ? undefined : setTimeout(wake, waitMs)
      signal.addEventListener('abort', wake)
      this.wake = wake
    })
    signal.throwIfAborted()
    return !this.idle
  }

  close(reason: Error = new Error('the connection was closed')): void {
    if (this.failure) return
    this.failure = reason
    this.socket.terminate()
    this.wake?.()
  }

  private tooLarge(block: number | undefined): NodeError {
    const what = block === undefined ? 'a message' : `block ${block} in a message`
    return new NodeError('too_large', `${this.endpoint.label} sent ${what} of over ${this.maxPayload} bytes.`, {
      block,
      remedy: 'Raise max_reply_mb for the source.',
    })
  }
}
