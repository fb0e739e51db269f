import { setImmediate } from 'node:timers/promises'
import { ChainsinkError } from '#core'
import { answerId, readAnswers, type StoredAnswers, type Turns, type UserTable } from '#sink/user-tables'
import type { Gatherer, Wanted } from './gatherer.ts'
import { copy, Handling, type Surroundings } from './handling.ts'
import { type Question, resultOf } from './question.ts'
import type { RowCache, Slot } from './row-cache.ts'
import { placeOf, type Step } from './step.ts'

export interface RunnerOptions {
  tables: UserTable[]
  cache: RowCache
  turns: Turns
  gatherer: Gatherer
  /** Whether handlers are known to read the chain, so that an event may be run more than once. */
  reads: boolean
  timeoutMs: number
  abandon: AbortSignal | undefined
  usedLate: NonNullable<Surroundings['usedLate']>
}

/** How long handlers may keep the database's and the API's sockets waiting. */
const BUSY_MS = 2
/** A table that is small beside the work at hand is read whole, which is cheaper than finding out what is needed. */
const PRELOADED_ROWS_PER_EVENT = 32
/** After this many rows were looked up singly, the rest of the page is tried out to learn which rows it needs. */
const LOOKUPS_BEFORE_TRIAL = 24
const MOST_ROW_TRIALS = 3
const ROW_TRIAL_MS = 200
/** A trial runs on rows that may be wrong, where a handler might wait or loop for ever. */
const TRIAL_EVENT_MS = 5000
const MOST_TRIAL_CALLS = 100_000

/**
 * Runs handlers over a page of steps. What they lack, rows or answers, is found by a trial: the steps ahead
 * are run on what is at hand and then rolled back, so that all they lacked can be fetched at once.
 */
export class StepRunner {
  private answers: Promise<StoredAnswers> | null = null
  private page: Step[] = []
  private current: { handling: Handling; deadline: number } | null = null
  private restAt = 0
  private readonly options: RunnerOptions
  private readonly inEarnest: Surroundings
  private readonly onTrial: Surroundings

  constructor(options: RunnerOptions) {
    const { tables, cache, usedLate } = options
    this.options = options
    this.inEarnest = { tables, cache, usedLate, answerTo: (question) => this.answerTo(question) }
    this.onTrial = { ...this.inEarnest, usedLate: () => {} }
  }

  /** Runs `work` on a page, with a watch on how long each event takes. */
  async withPage(page: Step[], work: () => Promise<void>): Promise<void> {
    this.page = page
    this.answers = null
    this.options.cache.preload = page.length * PRELOADED_ROWS_PER_EVENT
    const stopIfLate = (): void => {
      const { current, options } = this
      if (current && (options.abandon?.aborted || performance.now() > current.deadline)) current.handling.stop()
    }
    const watch = setInterval(stopIfLate, Math.min(this.options.timeoutMs, ROW_TRIAL_MS))
    await work().finally(() => clearInterval(watch))
  }

  /** Handles steps in order from `start` on, up to the first that lacks an answer. Null if none does. */
  async advance(
    start: number,
    failed?: (step: Step, failure: NonNullable<Handling['failure']>) => Promise<void>,
  ): Promise<{ at: number; wanted: Wanted } | null> {
    const { cache, turns, reads, timeoutMs } = this.options
    cache.lookups = 0
    for (let at = start, trials = 0; at < this.page.length; at++) {
      if (cache.lookups >= LOOKUPS_BEFORE_TRIAL && trials++ < MOST_ROW_TRIALS) await this.loadRowsAhead(at)
      const step = this.page[at] as Step
      const handling = new Handling(reads ? copy(step.event) : step.event, this.inEarnest)
      const now = performance.now()
      if (now > this.restAt) await this.rest()
      this.current = { handling, deadline: now + timeoutMs }
      await handling.run(step.handlers)
      if (handling.hasReturned && !handling.failure && !turns.hasFailed) {
        noteEmpty(handling)
        cache.commit(step.event.block_number)
        continue
      }
      cache.rollBack()
      // The database's own failures, whatever a handler makes of them, end the work so that it is tried again.
      if (turns.hasFailed) await turns.finished()
      if (handling.unanswered.length > 0) return { at, wanted: { certain: handling.unanswered, likely: [] } }
      if (!handling.hasReturned) throw tooSlow(step, this.options)
      if (handling.failure) await failed?.(step, handling.failure)
    }
    return null
  }

  /** Adds what the steps from `start` on would ask, and leaves their writes for the caller to roll back. */
  async gatherAhead(start: number, { likely }: Wanted): Promise<void> {
    // An event that waits after finding no row is likely to add it, and those that find the same gap would then not ask.
    const aboutToBeFilled = new Set<Slot>()
    for (const step of this.page.slice(start)) {
      if (likely.length >= this.options.gatherer.reach) return
      const handling = await this.tryOut(step)
      if (!handling) return
      if (handling.hasReturned) continue
      const gaps = handling.foundEmpty.filter((slot) => !slot.staysEmpty)
      if (gaps.some((slot) => aboutToBeFilled.has(slot))) continue
      for (const slot of gaps) aboutToBeFilled.add(slot)
      likely.push(handling.unanswered)
    }
  }

  /** The stored answers about the page's blocks, read when the first is needed. */
  knownAnswers(): Promise<StoredAnswers> {
    const [{ event: first }, { event: last }] = [this.page[0], this.page.at(-1)] as [Step, Step]
    this.answers ??= readAnswers(this.options.turns, first.source, { from: first.block_number, to: last.block_number })
    return this.answers
  }

  private async loadRowsAhead(start: number): Promise<void> {
    const { cache } = this.options
    const guessed = new Set<Slot>()
    const until = performance.now() + ROW_TRIAL_MS
    cache.guessed = guessed
    for (const step of this.page.slice(start)) if (performance.now() > until || !(await this.tryOut(step))) break
    cache.guessed = null
    cache.rollBack()
    await cache.loadAll([...guessed])
    cache.lookups = 0
  }

  /** Null if it did not end. A step that waits keeps what it has written so far, as the best guess for those after it. */
  private async tryOut(step: Step): Promise<Handling | null> {
    const { cache, timeoutMs } = this.options
    if (performance.now() > this.restAt) await this.rest()
    const mark = cache.mark()
    const handling = new Handling(copy(step.event), this.onTrial)
    handling.mostCalls = MOST_TRIAL_CALLS
    this.current = { handling, deadline: performance.now() + Math.min(timeoutMs, TRIAL_EVENT_MS) }
    await handling.run(step.handlers)
    if (handling.hasReturned && handling.failure) cache.rollBack(mark)
    return handling.hasReturned || handling.unanswered.length > 0 ? handling : null
  }

  private async rest(): Promise<void> {
    await setImmediate()
    this.restAt = performance.now() + BUSY_MS
  }

  private async answerTo(question: Question): Promise<{ result: unknown } | null> {
    const id = answerId(question)
    const answer = (await this.knownAnswers()).get(id)
    if (answer === undefined) return null
    this.options.gatherer.noteUsed(id)
    return { result: await resultOf(question.read, answer) }
  }
}

function noteEmpty({ foundEmpty }: Handling): void {
  for (const slot of foundEmpty) slot.staysEmpty ||= slot.row === null
}

/** Slowness says nothing about the event, so it is tried again. */
function tooSlow({ event }: Step, { timeoutMs, reads }: RunnerOptions): ChainsinkError {
  const message = `A handler took longer than ${timeoutMs / 1000} s on ${placeOf(event)}.`
  const remedy = reads
    ? 'If it keeps a promise of chain.read for later events, keep the result in a table instead.'
    : undefined
  return new ChainsinkError('handler_timeout', message, { remedy, retryable: true })
}
