import { ChainsinkError, childController } from '#core'
import { type Filter, spliceJson } from '#query'
import { type FeedItem, type FeedPosition, formatPosition } from '#query/feed'
import { toFailure } from '../errors.ts'
import { CHANNELS, type Channel } from '../stream/channels.ts'
import { payloadOf } from '../stream/frames.ts'
import { metered } from '../stream/metered.ts'
import { ClientSocket } from './client-socket.ts'
import { idOf, parseMessage, readRequest, type SocketRequest, type SubscriptionId, wildcardFilter } from './messages.ts'

interface Subscription {
  id: SubscriptionId
  controller: AbortController
  /** Null while a batch is being written: a heartbeat then has no position to give. */
  reached: FeedPosition | null
}

/** One client's socket and its subscriptions, each a subscriber of a hub like any SSE stream. */
export class Connection extends ClientSocket {
  private readonly subscriptions = new Map<SubscriptionId, Subscription>()

  protected async receive(text: string): Promise<void> {
    let message: unknown
    try {
      message = parseMessage(text)
      await this.answer(readRequest(message))
    } catch (error) {
      await this.sendError(idOf(message), error)
    }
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
    this.refuseIfFull(this.subscriptions.size)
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

  private sendError(id: SubscriptionId | null, error: unknown): Promise<void> | undefined {
    return this.send(JSON.stringify({ type: 'error', id, ...toFailure(error, this.services.log).body }))
  }

  protected override beat(): void {
    super.beat()
    for (const { id, reached } of this.subscriptions.values()) {
      if (reached) this.socket.send(JSON.stringify({ type: 'heartbeat', id, position: formatPosition(reached) }))
    }
  }

  protected tellKeyEnded(reason: ChainsinkError): void {
    void this.sendError(null, reason)
  }
}

function messageOf(id: SubscriptionId, channel: Channel, item: FeedItem): string {
  const type = item.type === 'row' ? channel.item : item.type
  return spliceJson({ type, id, position: formatPosition(item.position) }, { data: payloadOf(item) })
}
