import type { BlockSpan } from '#core'
import type { Transaction } from '#postgres'
import { type Lane, readLaneState } from '#sink/lanes'
import { freshPages, storedEvents, Turns, UserRows, withdrawLetters } from '#sink/user-tables'
import type { EventBlock, Outside, Projecting, Projection, TableParts } from '#sink/write'
import type { Handlers } from './define.ts'
import { type HandlerOptions, LaneHandlers } from './lane-handlers.ts'
import { Registrars } from './registrars.ts'
import { rehearse } from './rehearsal.ts'
import { HandlerRun, type RunOptions } from './run.ts'
import type { SourceScope } from './select.ts'

/** Runs a version's handlers on one source. Sources share tables but no row, so each is undone by itself. */
export class HandlerProjection implements Projection {
  /** Whoever reads the source's blocks runs these, before a commit. */
  readonly registrars: Registrars
  private readonly handlers: LaneHandlers

  constructor(handlers: Handlers, scope: SourceScope, options: HandlerOptions) {
    this.handlers = new LaneHandlers(handlers, scope, options)
    this.registrars = new Registrars(handlers, scope, options.log)
  }

  get isIdle(): boolean {
    return this.handlers.registrations.length + this.handlers.scheduled.length === 0 && this.registrars.isIdle
  }

  get asksAhead(): boolean {
    return this.handlers.reads || this.handlers.scheduled.length > 0
  }

  askAhead(outside: Outside, lane: Lane, span: BlockSpan, final: number, blocks: EventBlock[]): Promise<void> {
    return rehearse(this.handlers, outside, { lane, span, final }, blocks)
  }

  async begin(tx: Transaction, lane: Lane, from: number, final: number): Promise<Projecting> {
    const { handlers } = this
    const turns = new Turns(tx)
    const timetable = await handlers.openTimetable(turns, null, lane, { from, to: from }, final)
    const run = new HandlerRun(handlers, { ...this.onNewEvents(turns, lane), turns, lane, final, timetable })
    return {
      add: (blocks, storing) =>
        turns.around(async () => {
          void turns.take(() => storing)
          timetable?.know(blocks)
          await run.add(freshPages(lane.source, blocks, handlers.names))
        }),
      finish: (to) => turns.around(() => run.finish(to)),
    }
  }

  async apply(tx: Transaction, lane: Lane, span: BlockSpan, final: number, copied?: TableParts | null): Promise<void> {
    if (copied?.handlers) return
    const turns = new Turns(tx)
    return turns.around(() => this.replay(span, { ...this.onNewEvents(turns, lane), turns, lane, final }))
  }

  async rewind(tx: Transaction, lane: Lane, from: number, final: number): Promise<void> {
    await this.redo(tx, lane, { from, to: from - 1 }, final)
  }

  async rebuild(tx: Transaction, lane: Lane, changed: BlockSpan, final: number): Promise<void> {
    const cursor = (await readLaneState(tx, lane))?.position?.block ?? changed.to
    await this.redo(tx, lane, { from: changed.from, to: Math.max(changed.to, cursor) }, final)
  }

  async clear(tx: Transaction, lane: Lane): Promise<void> {
    const turns = new Turns(tx)
    this.handlers.forgetLate(0)
    new UserRows(turns, lane).clear(this.handlers.tables)
    await turns.finished()
  }

  /** Later rows may depend on any earlier one, and final blocks keep no undo log: a change there replays everything. */
  private redo(tx: Transaction, lane: Lane, changed: BlockSpan, final: number): Promise<void> {
    const { handlers } = this
    const turns = new Turns(tx)
    const rows = new UserRows(turns, lane)
    return turns.around(async () => {
      const isFinal = changed.from <= final
      const first = isFinal ? (await readLaneState(turns, lane))?.position?.firstBlock : undefined
      const from = Math.min(changed.from, first ?? changed.from)
      if (isFinal) rows.clear(handlers.tables)
      else await rows.undo(handlers.tables, from)
      handlers.forgetLate(from)
      const resolutions = await withdrawLetters(turns, lane, from)
      const stops = async (): Promise<boolean> => handlers.options.onError === 'stop'
      if (from <= changed.to) await this.replay({ from, to: changed.to }, { turns, lane, final, resolutions, stops })
    })
  }

  private async replay(span: BlockSpan, options: Omit<RunOptions, 'timetable'>): Promise<void> {
    const { handlers } = this
    const { turns, lane, final } = options
    const timetable = await handlers.openTimetable(turns, null, lane, span, final)
    const run = new HandlerRun(handlers, { ...options, timetable })
    await run.add(storedEvents(turns, lane, span, handlers.names))
    await run.finish(span.to)
  }

  private onNewEvents(turns: Turns, lane: Lane): Pick<RunOptions, 'resolutions' | 'stops'> {
    // While an added contract's history is missing a failure proves nothing. The rebuild that follows decides.
    const stops = async (): Promise<boolean> =>
      this.handlers.options.onError === 'stop' && !(await readLaneState(turns, lane))?.pendingBackfill
    return { resolutions: {}, stops }
  }
}
