import { ChainsinkError } from '#core'
import type { Lane } from '#sink/lanes'
import {
  addLetters,
  type HandlerLetter,
  type Resolutions,
  settleHeights,
  type Turns,
  UserRows,
} from '#sink/user-tables'
import { AnswersMissing } from '#sink/write'
import { describeFailure } from './code-place.ts'
import type { Wanted } from './gatherer.ts'
import { type Handling, USED_LATE } from './handling.ts'
import type { LaneHandlers } from './lane-handlers.ts'
import type { RowCache } from './row-cache.ts'
import { placeOf, type Step } from './step.ts'
import type { StepRunner } from './step-runner.ts'
import { Steps } from './steps.ts'
import type { Timetable } from './timetable.ts'
import type { HandlerEvent } from './types.ts'

export interface RunOptions {
  turns: Turns
  lane: Lane
  final: number
  timetable: Timetable | null
  resolutions: Resolutions
  /** Whether a failure stops the source. */
  stops(): Promise<boolean>
}

/**
 * Runs handlers within one transaction, and writes what they make. Once one lacks an answer the transaction is
 * lost, and the rest is only tried out, so that a single round can ask for much of it.
 */
export class HandlerRun {
  private wanted: Wanted | null = null
  private hasHandled = false
  private letters: HandlerLetter[] = []
  private readonly handlers: LaneHandlers
  private readonly options: RunOptions
  private readonly steps: Steps
  private readonly rows: UserRows
  private readonly runner: StepRunner
  private readonly cache: RowCache

  constructor(handlers: LaneHandlers, options: RunOptions) {
    const { turns, lane, timetable, final } = options
    this.rows = new UserRows(turns, lane)
    const { runner, cache } = handlers.openRunner(turns, this.rows, handlers.noteLate)
    cache.final = final
    this.handlers = handlers
    this.options = options
    this.steps = new Steps(handlers.registrations, timetable)
    this.runner = runner
    this.cache = cache
  }

  async add(events: AsyncIterable<HandlerEvent[]>): Promise<void> {
    for await (const page of this.steps.of(events)) await this.handle(page)
  }

  /** `to` is the last block that the transaction covers. */
  async finish(to: number): Promise<void> {
    const { turns, lane, final, timetable } = this.options
    for await (const page of this.steps.through(to)) await this.handle(page)
    if (this.wanted) throw this.missing(this.wanted)
    // One beyond `to` is left from a commit that failed, and will be handled again.
    for (const { event, handler } of this.handlers.late.splice(0))
      if (event.block_number <= to) await this.record(event, { error: USED_LATE, handler })
    await this.save(true)
    this.rows.sendAdded()
    if (this.hasHandled) this.rows.remember(this.cache.takeUndo(), final)
    if (timetable) await settleHeights(turns, lane, Math.min(final, to))
  }

  private handle(page: Step[]): Promise<void> {
    const { runner, cache } = this
    this.hasHandled = true
    return runner.withPage(page, async () => {
      const waiting = this.wanted ? null : await runner.advance(0, ({ event }, failure) => this.record(event, failure))
      this.wanted ??= waiting?.wanted ?? null
      if (this.wanted) {
        await runner.gatherAhead(waiting?.at ?? 0, this.wanted)
        if (this.wanted.likely.length >= this.handlers.gatherer.reach) throw this.missing(this.wanted)
        cache.commit(-1)
      }
      await this.save(false)
    })
  }

  private missing(wanted: Wanted): AnswersMissing {
    const { handlers, options } = this
    handlers.reads = true
    return new AnswersMissing((outside) => handlers.gatherer.ask(outside, options.lane.source, wanted, new Map()))
  }

  private async record(event: HandlerEvent, failure: NonNullable<Handling['failure']>): Promise<void> {
    const { resolutions, stops } = this.options
    const { block_number, event_index } = event
    const error = describeFailure(failure.error, failure.handler?.addedAt)
    if (!resolutions[`${block_number}:${event_index}`] && (await stops())) {
      throw new ChainsinkError('handler_failed', `A handler failed on ${placeOf(event)}: ${error}.`, {
        remedy: 'Mend it and change app_version, or set on_handler_error = "dead_letter" to go on.',
      })
    }
    this.letters.push({ block_number, event_index, error })
  }

  /** The database writes the rows while handlers go on. */
  private async save(all: boolean): Promise<void> {
    const { turns, lane, resolutions } = this.options
    await turns.untilFewWait()
    for (const [table, changes] of this.cache.takeUnsaved(all)) this.rows.save(table, changes)
    const letters = this.letters.splice(0)
    if (letters.length === 0 || this.wanted) return
    await addLetters(turns, lane, letters, resolutions)
    this.handlers.options.log.warn({ dead_letters: letters.length, ...letters[0] }, 'a handler failed')
  }
}
