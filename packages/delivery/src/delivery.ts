import { childController, describeError, type Logger, Wakeup } from '#core'
import type { Database } from '#postgres'
import type { Reader } from '#query'
import type { Membership } from '#sink/cluster'
import { Journal } from './outbox/journal.ts'
import { Outbox } from './outbox/outbox.ts'
import { OutboxWriter } from './outbox/outbox-writer.ts'
import { type Outcome, SubscriptionRunner } from './subscription-runner.ts'
import { subscriptionLease, WITH_LEASE } from './subscriptions/list.ts'
import type { Target } from './subscriptions/targets.ts'
import { AddressRule } from './targets/address-rule.ts'
import type { Keyring } from './targets/keyring.ts'
import { Link } from './targets/link.ts'

export interface DeliveryContext {
  /** The process's main database, for leases and notifications. */
  db: Database
  /** On a pool of its own, so that delivery cannot starve indexing, and with the same `processId`. */
  reader: Reader
  log: Logger
  /** The targets of the config's subscriptions, by name. */
  configured: Map<string, Target>
  keyring: Keyring
  /** For the targets of all others. */
  rule: AddressRule
  count?(subscription: string, outcome: Outcome, messages: number): void
}

/** A subscription that has work, or may get some. */
interface Wanted {
  id: number
  name: string
  sealed: string | null
  formatted: boolean
  holder: number | null
}

const TICK_MS = 1_000
const IDLE_REPAIR_MS = 3_000
const ANY_ADDRESS = new AddressRule(true)

/** Takes the lease of every free subscription whose target this process knows, and starts a runner for each. */
export class Delivery {
  private readonly context: DeliveryContext
  private readonly membership: Membership
  private readonly controller: ReturnType<typeof childController>
  private readonly runners = new Map<number, { runner: SubscriptionRunner; sealed: string | null; ended: boolean }>()
  /** They outlive their runners, since a failover often costs the lease too. */
  private readonly journals = new Map<number, Journal>()
  private repairedAt = 0
  /** The sealed targets that this process has said it cannot open. */
  private readonly locked = new Set<string>()
  private readonly wakeup = new Wakeup()
  private readonly running: Promise<void>
  private finishing = false

  constructor(context: DeliveryContext, membership: Membership, stop: AbortSignal) {
    this.context = context
    this.membership = membership
    this.controller = childController(stop)
    this.running = this.run(this.controller.signal)
  }

  stop(): Promise<void> {
    this.controller.abort()
    return this.running
  }

  /** Ends once what is due has been sent, as far as the targets allow. */
  finish(): Promise<void> {
    this.finishing = true
    this.wakeup.ring()
    return this.running
  }

  private async run(signal: AbortSignal): Promise<void> {
    const { db, log } = this.context
    const wakeAll = (): void => this.runners.forEach(({ runner }) => void runner.wake())
    const listeners = [
      db.listen('feed', wakeAll),
      db.listen('control', wakeAll),
      db.listen('control', this.wakeup.ring),
    ]
    for (let failures = 0; !signal.aborted; await this.wakeup.wait(TICK_MS, signal)) {
      const { finishing } = this
      try {
        await this.sync(signal)
        failures = 0
      } catch (error) {
        if (failures++ % 30 === 0) log.warn({ error: describeError(error) }, 'cannot read the subscriptions')
      }
      if (finishing) break
    }
    await Promise.all([...this.runners.values()].map(({ runner }) => runner.finish()))
    for (const stopListening of listeners) stopListening()
    this.controller.release()
  }

  private async sync(signal: AbortSignal): Promise<void> {
    const { db } = this.context
    const wanted = await db.rows<Wanted>(
      `select s.id, s.name, sealed, definition->'format' is not null as formatted, l.process_id as holder
       from ${WITH_LEASE}
       where not paused and (ended_at is null or replay is not null
         or exists (select from _subscription_messages where subscription_id = s.id and failed_at is null))`,
    )
    const byId = new Map(wanted.map((subscription) => [subscription.id, subscription]))
    for (const [id, { runner, sealed, ended }] of this.runners) {
      const now = byId.get(id)
      // Not awaited: it may be in a long query, and rings when it has ended.
      if (now?.holder !== db.processId || now.sealed !== sealed) void runner.stop()
      if (!ended) continue
      await this.membership.release(subscriptionLease(id))
      this.runners.delete(id)
    }
    for (const subscription of wanted) {
      const isFree = subscription.holder === null || subscription.holder === db.processId
      if (isFree && !this.runners.has(subscription.id)) await this.take(subscription, signal)
    }
    if (Date.now() - this.repairedAt > IDLE_REPAIR_MS) await this.repairIdle()
  }

  /** For the subscriptions that this process has served, and does not now. A runner sees to its own. */
  private async repairIdle(): Promise<void> {
    const { reader, log } = this.context
    this.repairedAt = Date.now()
    for (const [id, journal] of this.journals) {
      if (this.runners.has(id)) continue
      if (journal.isDisused) this.journals.delete(id)
      else await new OutboxWriter(reader, id, journal, log.child({ subscription: journal.name })).repair()
    }
  }

  private async take(subscription: Wanted, signal: AbortSignal): Promise<void> {
    const { id, name, sealed, formatted } = subscription
    const { reader, rule, count } = this.context
    const log = this.context.log.child({ subscription: name })
    const target = await this.targetOf(subscription, log)
    if (!target || !(await this.membership.acquire(subscriptionLease(id)))) return
    log.info({ target: target.kind }, 'delivering')
    const link = new Link(target, { subscription: name, formatted, rule: sealed === null ? ANY_ADDRESS : rule })
    const journal = this.journals.get(id) ?? new Journal(id)
    this.journals.set(id, journal)
    const runner = new SubscriptionRunner(
      { id, reader, journal, link, log, count: (...counted) => count?.(name, ...counted) },
      signal,
    )
    const entry = { runner, sealed, ended: false }
    this.runners.set(id, entry)
    void runner.done.then(() => {
      entry.ended = true
      this.wakeup.ring()
    })
  }

  /** Undefined leaves the subscription to a process that has its config, or its key. */
  private async targetOf({ id, name, sealed }: Wanted, log: Logger): Promise<Target | undefined> {
    const { db, configured, keyring } = this.context
    if (sealed === null) return configured.get(name)
    try {
      return keyring.open(name, sealed)
    } catch (error) {
      if (this.locked.has(sealed)) return undefined
      this.locked.add(sealed)
      log.warn({ error: describeError(error) }, 'cannot deliver for this subscription')
      await new Outbox(db, id).report(describeError(error))
      return undefined
    }
  }
}
