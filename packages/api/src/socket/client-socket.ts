import type { WebSocket } from 'ws'
import { ChainsinkError, childController } from '#core'
import type { Pass } from '../access/gate.ts'
import type { Services } from '../route.ts'
import { HEARTBEAT_MS } from '../stream/frames.ts'

const MOST_SUBSCRIPTIONS = 50
/** About the most that waits in memory for a client that has stopped reading. */
const BUFFERED_BYTES = 64_000
/** A client that has stopped reading never answers a close frame. */
const CLOSE_GRACE_MS = 1_000
const GOING_AWAY = 1001
const POLICY_VIOLATION = 1008

/** One client's socket, whatever is spoken on it. It ends with its key or the server. */
export abstract class ClientSocket {
  protected readonly socket: WebSocket
  protected readonly pass: Pass
  protected readonly services: Services
  protected readonly open: ReturnType<typeof childController>
  private readonly inbox: string[] = []

  constructor(socket: WebSocket, pass: Pass, services: Services) {
    this.socket = socket
    this.pass = pass
    this.services = services
    this.open = childController(pass.signal)
  }

  /** It must not throw. */
  protected abstract receive(text: string): Promise<void>

  /** Says why the socket is about to close. */
  protected abstract tellKeyEnded(reason: ChainsinkError): void

  start(): void {
    const { socket, services, open } = this
    const beat = (): unknown => socket.bufferedAmount === 0 && this.beat()
    const heartbeat = setInterval(beat, services.heartbeatMs ?? HEARTBEAT_MS)
    services.metrics.streams.inc()
    // ws has already closed the socket with the code that fits, such as 1009 for a message that is too long.
    socket.on('error', () => {})
    socket.on('message', (data) => this.inbox.push(String(data)) === 1 && this.receiveAll())
    socket.once('close', () => {
      open.abort()
      open.release()
      clearInterval(heartbeat)
      services.metrics.streams.dec()
    })
    if (open.signal.aborted) this.end()
    else open.signal.addEventListener('abort', () => this.end())
  }

  /** One at a time and with the socket paused, so that a client cannot pile up requests or their answers. */
  private async receiveAll(): Promise<void> {
    const { socket, inbox } = this
    socket.pause()
    for (; inbox[0] !== undefined && socket.readyState === socket.OPEN; inbox.shift()) await this.receive(inbox[0])
    socket.resume()
  }

  /** Waits while the client is behind. A subscriber then holds only its batch and its position. */
  protected send(text: string): Promise<void> | undefined {
    const { socket } = this
    if (socket.bufferedAmount < BUFFERED_BYTES) return void socket.send(text)
    return new Promise((resolve) => socket.send(text, () => resolve()))
  }

  protected refuseIfFull(subscriptions: number): void {
    if (subscriptions < MOST_SUBSCRIPTIONS) return
    throw new ChainsinkError('too_many_subscriptions', `A socket takes ${MOST_SUBSCRIPTIONS} subscriptions.`, {
      remedy: 'End one, or give a filter a list of values.',
    })
  }

  protected beat(): void {
    this.socket.ping()
  }

  protected close(code: number, reason: string): void {
    this.socket.close(code, reason)
    setTimeout(() => this.socket.terminate(), CLOSE_GRACE_MS).unref()
  }

  private end(): void {
    if (this.socket.readyState === this.socket.CLOSED) return
    const { reason } = this.open.signal
    const keyEnded = reason instanceof ChainsinkError
    if (keyEnded) this.tellKeyEnded(reason)
    this.close(keyEnded ? POLICY_VIOLATION : GOING_AWAY, keyEnded ? reason.code : 'closing')
  }
}
