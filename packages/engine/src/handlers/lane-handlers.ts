import type { BlockSpan, Logger } from '#core'
import { type Lane, readLaneState } from '#sink/lanes'
import type { Turns, UserRows, UserTable } from '#sink/user-tables'
import type { Outside } from '#sink/write'
import type { AddedHandler, Handlers, Registration, Scheduled } from './define.ts'
import { Gatherer } from './gatherer.ts'
import { USED_LATE } from './handling.ts'
import { RowCache } from './row-cache.ts'
import { type EventTest, forSource, namesIn, type SourceScope } from './select.ts'
import { placeOf } from './step.ts'
import { type RunnerOptions, StepRunner } from './step-runner.ts'
import { Timetable } from './timetable.ts'
import type { HandlerEvent } from './types.ts'

export interface HandlerOptions {
  onError: 'dead_letter' | 'stop'
  log: Logger
  timeoutMs?: number
  /** Once it aborts, a handler is not waited for, and its commit is rolled back. */
  abandon?: AbortSignal
}

const TIMEOUT_MS = 60_000

/** The handlers that concern one source, and what is learnt about them from one transaction to the next. */
export class LaneHandlers {
  readonly tables: UserTable[]
  readonly registrations: (Registration & { takes: EventTest })[]
  readonly scheduled: Scheduled[]
  /** The names of the events that they take; null for any. */
  readonly names: string[] | null
  readonly options: HandlerOptions
  readonly gatherer = new Gatherer()
  /** Whether any reads the chain. One that hides its third argument shows it at its first read. */
  reads: boolean
  /** Events whose handlers made a call too late, until a commit can record that. */
  late: { event: HandlerEvent; handler: AddedHandler | undefined }[] = []

  constructor(handlers: Handlers, scope: SourceScope, options: HandlerOptions) {
    this.tables = handlers.tables
    this.registrations = forSource(handlers.registrations, scope)
    // A JavaScript module may have made its handlers with an earlier release, which had no schedules.
    this.scheduled = (handlers.scheduled ?? []).filter(({ source = scope.name }) => source === scope.name)
    this.names = namesIn(this.registrations)
    this.options = options
    this.reads = [...this.registrations, ...this.scheduled].some(({ takesChain }) => takesChain)
  }

  openRunner(
    turns: Turns,
    rows: UserRows,
    usedLate: RunnerOptions['usedLate'],
  ): { runner: StepRunner; cache: RowCache } {
    const { tables, gatherer, reads } = this
    const { timeoutMs = TIMEOUT_MS, abandon } = this.options
    const cache = new RowCache(rows)
    return { cache, runner: new StepRunner({ tables, cache, turns, gatherer, reads, timeoutMs, abandon, usedLate }) }
  }

  /** Null where nothing is scheduled. */
  async openTimetable(
    turns: Turns,
    outside: Outside | null,
    lane: Lane,
    span: BlockSpan,
    final: number,
  ): Promise<Timetable | null> {
    const { scheduled } = this
    if (scheduled.length === 0) return null
    const firstBlock = (await readLaneState(turns, lane))?.position?.firstBlock ?? span.from
    return new Timetable(turns, outside, { lane, scheduled, firstBlock, final, span })
  }

  readonly noteLate = (event: HandlerEvent, handler: AddedHandler | undefined): void => {
    this.late.push({ event, handler })
    this.options.log.error({ event: placeOf(event), error: USED_LATE }, 'a call on a table was dropped')
  }

  forgetLate(fromBlock: number): void {
    this.late = this.late.filter(({ event }) => event.block_number < fromBlock)
  }
}
