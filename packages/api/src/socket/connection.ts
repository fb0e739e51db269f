import type { WebSocket } from 'ws'
import { ChainsinkError, childController } from '#core'
import { type Filter, spliceJson } from '#query'
import { type FeedItem, type FeedPosition, formatPosition } from '#query/feed'
import type { Pass } from '../access/gate.ts'
import { toFailure } from '../errors.ts'
import type { Services } from '../route.ts'
import { CHANNELS, type Channel } from '../stream/channels.ts'
import { HEARTBEAT_MS, payloadOf } from '../stream/frames.ts'
import { metered } from '../stream/metered.ts'
import { idOf, parseMessage, readRequest, type SocketRequest, type SubscriptionId, wildcardFilter } from './messages.ts'

const MOST_SUBSCRIPTIONS = 50
/** About the most that waits in memory for a client that has stopped reading. */
const BUFFERED_BYTES = 64_000
/** A client that has stopped reading never answers a close frame. */
const CLOSE_GRACE_MS = 1_000
const GOING_AWAY = 1001
const POLICY_VIOLATION = 1008

interface Subscription {
  id: SubscriptionId
  controller: AbortController
  /** Null while a batch is being written: a heartbeat then has no position to give. */
  reached: FeedPosition | null
}

/** One client's socket and its subscriptions, each a subscriber of a hub like any SSE stream. */
export class Connection {
  private readonly socket: WebSocket
  private readonly pass: Pass
  private readonly services: Services
  private readonly open: AbortController
  private readonly subscriptions = new Map<SubscriptionId, Subscription>()
  private readonly inbox: string[] = []

  constructor(socket: WebSocket, pass: Pass, services: Services) {
    this.socket = socket
    this.pass = pass
    this.services = services
    const open = childController(pass.signal)
    this.open = open
    const heartbeat = setInterval(() => this.beat(), services.heartbeatMs ?? HEARTBEAT_MS)
    services.metrics.streams.inc()
    // ws has already closed the socket with the code that fits, such as 1009 for a message that is too long.
    socket.on('error', () => {})
    socket.on('message', (data) => this.inbox.push(String(data)) === 1 && this.answerAll())
    socket.once('close', () => {
      open.abort()
      open.release()
      clearInterval(heartbeat)
      services.metrics.streams.dec()
    })
    if (open.signal.aborted) this.close()
    else open.signal.addEventListener('abort', () => this.close())
  }

  /** One at a time and with the socket paused, so that a client cannot pile up requests or their answers. */
  private async answerAll(): Promise<void> {
    this.socket.pause()
    for (; this.inbox[0] !== undefined && !this.open.signal.aborted; this.inbox.shift()) {
      let message: unknown
      try {
        message = parseMessage(this.inbox[0])
        await this.answer(readRequest(message))
      } catch (error) {
        await this.sendError(idOf(message), error)
      }
    }
    this.socket.resume()
  }

  private async answer(request: SocketRequest): Promise<void> {
    const { id } = request
    if (request.type === 'unsubscribe') {
      this.subscriptions.get(id)?.controller.abort()
      this.subscriptions.delete(id)
      return this.send(JSON.stringify({ type: 'unsubscribed', id }))
    }
    if (this.subscriptions.has(id)) {
      throw new ChainsinkError('conflict', 'A subscription with this id is open.', { remedy: 'Choose another id.' })
    }
    if (this.subscriptions.size >= MOST_SUBSCRIPTIONS) {
      throw new ChainsinkError('too_many_subscriptions', `A socket takes ${MOST_SUBSCRIPTIONS} subscriptions.`, {
        remedy: 'End one, or give a filter a list of values.',
      })
    }
    await this.pass.countRequest()
    const channel = CHANNELS[request.channel]
    const filter = wildcardFilter(channel, request.filter)
    const start = await this.services.hubOf(channel.view).locate(filter, request.after ?? undefined)
    const freeStream = this.pass.takeStream()
    await this.send(JSON.stringify({ type: 'subscribed', id, position: formatPosition(start) }))
    void this.follow(id, channel, filter, start).finally(freeStream)
  }

  private async follow(id: SubscriptionId, channel: Channel, filter: Filter, start: FeedPosition): Promise<void> {
    const controller = childController(this.open.signal)
    const { signal } = controller
    const subscription: Subscription = { id, controller, reached: start }
    this.subscriptions.set(id, subscription)
    try {
      const batches = this.services.hubOf(channel.view).subscribe(filter, start, signal)
      for await (const { items, position } of metered(batches, this.pass, signal)) {
        subscription.reached = null
        for (const item of items) {
          if (signal.aborted) return
          await this.send(messageOf(id, channel, item))
        }
        subscription.reached = position
      }
    } catch (error) {
      if (!signal.aborted) void this.sendError(id, error)
    } finally {
      controller.release()
      if (this.subscriptions.get(id) === subscription) this.subscriptions.delete(id)
    }
  }

  /** Waits while the client is behind. The subscriber then holds only its batch and its position. */
  private send(text: string): Promise<void> | undefined {
    const { socket } = this
    if (socket.bufferedAmount < BUFFERED_BYTES) return void socket.send(text)
    return new Promise((resolve) => socket.send(text, () => resolve()))
  }

  private sendError(id: SubscriptionId | null, error: unknown): Promise<void> | undefined {
    return this.send(JSON.stringify({ type: 'error', id, ...toFailure(error, this.services.log).body }))
  }

  private beat(): void {
    if (this.socket.bufferedAmount > 0) return
    this.socket.ping()
    for (const { id, reached } of this.subscriptions.values()) {
      if (reached) this.socket.send(JSON.stringify({ type: 'heartbeat', id, position: formatPosition(reached) }))
    }
  }

  private close(): void {
    const { socket } = this
    if (socket.readyState === socket.CLOSED) return
    const { reason } = this.open.signal
    const keyEnded = reason instanceof ChainsinkError
    if (keyEnded) void this.sendError(null, reason)
    socket.close(keyEnded ? POLICY_VIOLATION : GOING_AWAY, keyEnded ? reason.code : 'closing')
    setTimeout(() => socket.terminate(), CLOSE_GRACE_MS).unref()
  }
}

function messageOf(id: SubscriptionId, channel: Channel, item: FeedItem): string {
  const type = item.type === 'row' ? channel.item : item.type
  return spliceJson({ type, id, position: formatPosition(item.position) }, { data: payloadOf(item) })
}
