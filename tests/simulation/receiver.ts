import { once } from 'node:events'
import { createServer, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { json } from 'node:stream/consumers'
import { checkConfirmed, checkConsumer } from './checks.ts'
import type { Journal } from './journal.ts'
import type { Source } from './source.ts'

export interface WebhookPlan {
  when: 'seen' | 'final' | 'both'
  /** Without it, each message is a request. */
  batchSize?: number
}

/** With `lost-answer`, the messages are handled, but the sender never learns of it. */
export type ReceiverFault = 'refusal' | 'lost-answer'

const inChainOrder = (a: any, b: any) =>
  a.block_number - b.block_number || Number(BigInt(a.event_index) - BigInt(b.event_index))

/** A webhook's receiver that follows the two rules of docs/delivery.md, and no others. */
export class Receiver {
  /** For the next requests, one each. */
  readonly faults: ReceiverFault[] = []
  private readonly handled = new Set<string>()
  private readonly rows = new Map<string, any>()
  private readonly server = createServer((request, response) => {
    json(request).then(
      (body) => this.answer([body].flat(), response),
      () => response.destroy(),
    )
  })

  private constructor(
    private readonly plan: WebhookPlan,
    private readonly journal: Journal,
  ) {}

  static async start(plan: WebhookPlan, journal: Journal) {
    const receiver = new Receiver(plan, journal)
    await once(receiver.server.listen(0, '127.0.0.1'), 'listening')
    return receiver
  }

  subscription() {
    const { when, batchSize } = this.plan
    const url = `http://127.0.0.1:${(this.server.address() as AddressInfo).port}/`
    const retries = { retry_delay_ms: 50, max_retry_delay_ms: 200 }
    return { when, from_block: 0, webhook: { url, ...retries, ...(batchSize && { batch_size: batchSize }) } }
  }

  checkCaughtUp(source: Source) {
    const { when } = this.plan
    const held = [...this.rows.values()].sort(inChainOrder)
    checkConsumer(source, "the webhook's receiver", held, when === 'final' ? source.network.final : source.target)
    if (when !== 'seen') checkConfirmed(source, held)
  }

  async close() {
    this.server.close().closeAllConnections()
    await once(this.server, 'close')
  }

  private answer(messages: any[], response: ServerResponse) {
    const fault = this.faults.shift()
    if (fault) this.journal.met.push(`webhook ${fault}`)
    if (fault === 'refusal') return void response.writeHead(503).end()
    for (const message of messages) this.handle(message)
    if (fault === 'lost-answer') response.destroy()
    else response.end()
  }

  private handle({ id, status, data }: any) {
    if (this.handled.has(id)) return
    this.handled.add(id)
    if (status !== 'invalidated') return void this.rows.set(data.id, data)
    this.rows.delete(data.id)
    this.journal.metOnce('webhook told of a retraction')
  }
}
