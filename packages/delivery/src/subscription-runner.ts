import { backoffMs, childController, describeError, type Logger, pause, Wakeup } from '#core'
import type { Reader } from '#query'
import { StaleWriterError } from '#sink/lanes'
import type { Journal } from './outbox/journal.ts'
import { Outbox, type StoredMessage } from './outbox/outbox.ts'
import { OutboxWriter } from './outbox/outbox-writer.ts'
import { TryLater } from './targets/connection.ts'
import type { Link } from './targets/link.ts'

export type Outcome = 'delivered' | 'failed' | 'dead'

export interface RunnerOptions {
  id: number
  reader: Reader
  journal: Journal
  link: Link
  log: Logger
  count(outcome: Outcome, messages: number): void
}

/** Only a safety net: commits and changes wake a runner. */
const IDLE_MS = 2_500
/** At most this much of the sending is repeated after a crash. */
const ACKNOWLEDGE_MS = 500
const LONGEST_FAULT_DELAY_MS = 10_000
const FINISHING_ATTEMPTS = 3
const FINISHING_DELAY_MS = 1_000

/** Serves one leased subscription. It holds no database connection while it waits for the target. */
export class SubscriptionRunner {
  readonly done: Promise<void>
  private readonly options: RunnerOptions
  private readonly outbox: Outbox
  private readonly outboxWriter: OutboxWriter
  private readonly controller: ReturnType<typeof childController>
  private readonly work = new Wakeup()
  /** Apart from `work`, so that new blocks do not cut a backoff short. */
  private readonly hurry = new Wakeup()
  private finishing = false
  private failuresInARow = 0

  constructor(options: RunnerOptions, signal: AbortSignal) {
    this.options = options
    this.outbox = new Outbox(options.reader.db, options.id)
    this.outboxWriter = new OutboxWriter(options.reader, options.id, options.journal, options.log)
    this.controller = childController(signal)
    this.done = this.run(this.controller.signal).finally(() => {
      this.controller.release()
      return options.link.close()
    })
  }

  wake(): void {
    this.work.ring()
  }

  stop(): Promise<void> {
    this.controller.abort()
    return this.done
  }

  /** Ends once all that is due has been sent, or the target has failed a few times running. */
  finish(): Promise<void> {
    this.finishing = true
    this.failuresInARow = 0
    this.work.ring()
    this.hurry.ring()
    return this.done
  }

  private async run(signal: AbortSignal): Promise<void> {
    const { link, log } = this.options
    let sound = false
    while (!signal.aborted) {
      const { finishing } = this
      if (this.hasGivenUp) return log.warn({}, 'messages remain undelivered; the next run sends them')
      try {
        // Before any message, so that a broker's exchange and queues are there, and a wrong setting shows.
        if (!sound) await link.connect(signal)
        const messages = await this.outbox.next()
        const busy = messages.length > 0 || (await this.outboxWriter.step())
        if (!sound) await this.outbox.report(null)
        sound = true
        if (messages.length > 0) await this.deliver(messages, signal)
        if (busy) continue
        if (finishing) return
        this.failuresInARow = 0
        await this.work.wait(IDLE_MS, signal)
      } catch (error) {
        if (signal.aborted || error instanceof StaleWriterError) return
        sound = false
        const described = describeError(error)
        log.warn({ error: described }, 'subscription is held up; trying again')
        // If the database is the fault, the log has to do.
        await this.outbox.report(described).catch(() => {})
        const longest = Math.min(link.maxDelayMs, LONGEST_FAULT_DELAY_MS)
        await this.backOff(backoffMs(++this.failuresInARow, link.firstDelayMs, longest), signal)
      }
    }
  }

  /** Sends a page in order, through any failures, unless one makes dead letters: those may block the rest. */
  private async deliver(page: StoredMessage[], signal: AbortSignal): Promise<void> {
    const { link, count } = this.options
    let taken: StoredMessage[] = []
    let recordedAt = Date.now()
    const record = async (): Promise<void> => {
      await this.outbox.acknowledge(taken)
      count('delivered', taken.length)
      taken = []
      recordedAt = Date.now()
    }
    while (page.length > 0 && !signal.aborted && !this.hasGivenUp) {
      const batch = page.slice(0, link.batchSize)
      try {
        await link.send(batch, signal)
      } catch (error) {
        await record()
        if (signal.aborted || (await this.handleFailure(batch, error, signal)) === 'dead') return
        continue
      }
      taken.push(...page.splice(0, batch.length))
      this.failuresInARow = 0
      if (Date.now() - recordedAt > ACKNOWLEDGE_MS) await record()
    }
    await record()
  }

  private async handleFailure(batch: StoredMessage[], thrown: unknown, signal: AbortSignal): Promise<Outcome> {
    const { link, log, count } = this.options
    const error = describeError(thrown)
    const { attempts, dead } = await this.outbox.fail(batch, error, link.maxAttempts)
    const outcome = dead ? 'dead' : 'failed'
    this.failuresInARow++
    count(outcome, batch.length)
    if (dead) log.error({ error, attempts, messages: batch.length }, 'gave up on messages; see dead-letters')
    else {
      log.warn({ error, attempts }, 'delivery failed; trying again')
      const asked = Math.min((thrown instanceof TryLater && thrown.afterMs) || 0, link.maxDelayMs)
      await this.backOff(Math.max(asked, backoffMs(attempts, link.firstDelayMs, link.maxDelayMs)), signal)
    }
    return outcome
  }

  private get hasGivenUp(): boolean {
    return this.finishing && this.failuresInARow >= FINISHING_ATTEMPTS
  }

  private backOff(ms: number, signal: AbortSignal): Promise<void> {
    if (this.hasGivenUp) return Promise.resolve()
    return this.finishing ? pause(Math.min(ms, FINISHING_DELAY_MS), signal) : this.hurry.wait(ms, signal)
  }
}
