import { type BlockSpan, ChainsinkError, describeError, type Logger, storableText } from '#core'
import type { Transaction } from '#postgres'
import { type Lane, readLaneState } from '#sink/lanes'
import {
  addLetters,
  type HandlerLetter,
  type Resolutions,
  storedEvents,
  UserRows,
  withdrawLetters,
} from '#sink/user-tables'
import type { Projection } from '#sink/write'
import type { Handlers, Registration } from './define.ts'
import { handleEvent, USED_LATE } from './handle-event.ts'
import { RowCache } from './row-cache.ts'
import { type EventTest, forSource, namesIn, type SourceScope } from './select.ts'
import type { HandlerEvent } from './types.ts'

export interface HandlerOptions {
  onError: 'dead_letter' | 'stop'
  log: Logger
  timeoutMs?: number
}

interface Replay {
  span: BlockSpan
  final: number
  resolutions: Resolutions
  /** Whether a failure stops the source. */
  stops(): Promise<boolean>
}

const TIMEOUT_MS = 60_000
const MAX_ERROR_LENGTH = 2000
/** Reading this many rows at once costs about as much as looking one up. */
const PRELOADED_ROWS_PER_EVENT = 8

/** Runs a version's handlers on one source. Sources share tables but no row, so each is undone by itself. */
export class HandlerProjection implements Projection {
  private readonly handlers: Handlers
  private readonly registrations: (Registration & { takes: EventTest })[]
  private readonly options: HandlerOptions
  /** Events whose handlers used a table too late, until a commit can record that. */
  private late: HandlerEvent[] = []

  constructor(handlers: Handlers, scope: SourceScope, options: HandlerOptions) {
    this.handlers = handlers
    this.registrations = forSource(handlers.registrations, scope)
    this.options = options
  }

  get isIdle(): boolean {
    return this.registrations.length === 0
  }

  async apply(tx: Transaction, lane: Lane, span: BlockSpan, final: number): Promise<void> {
    // While an added contract's history is missing a failure proves nothing. The rebuild that follows decides.
    const stops = async (): Promise<boolean> =>
      this.options.onError === 'stop' && !(await readLaneState(tx, lane))?.pendingBackfill
    await this.replay(tx, lane, { span, final, resolutions: {}, stops })
  }

  async rewind(tx: Transaction, lane: Lane, from: number, final: number): Promise<void> {
    this.forgetLate(from)
    if (from > final) await new UserRows(tx, lane).undo(this.handlers.tables, from)
    else await this.rebuild(tx, lane, { from, to: from }, final)
  }

  /** Later rows may depend on any earlier one, and final blocks keep no undo log: a change there replays everything. */
  async rebuild(tx: Transaction, lane: Lane, changed: BlockSpan, final: number): Promise<void> {
    const rows = new UserRows(tx, lane)
    const from = changed.from > final ? changed.from : 0
    await (from > 0 ? rows.undo(this.handlers.tables, from) : rows.clear(this.handlers.tables))
    this.forgetLate(from)
    const resolutions = await withdrawLetters(tx, lane, from)
    const stops = async (): Promise<boolean> => this.options.onError === 'stop'
    await this.replay(tx, lane, { span: { from, to: Number.MAX_SAFE_INTEGER }, final, resolutions, stops })
  }

  async clear(tx: Transaction, lane: Lane): Promise<void> {
    this.forgetLate(0)
    await new UserRows(tx, lane).clear(this.handlers.tables)
  }

  private async replay(tx: Transaction, lane: Lane, { span, final, resolutions, stops }: Replay): Promise<void> {
    const rows = new UserRows(tx, lane)
    // The database's own failures, whatever a handler makes of them, end the commit so that it is tried again.
    const outages: unknown[] = []
    const fail = (error: unknown): never => {
      outages.push(error)
      throw error
    }
    // After a timeout the handler may still run, while the connection is no longer this commit's.
    const cache = new RowCache({
      read: async (...query) => (outages.length > 0 ? fail(outages[0]) : rows.read(...query).catch(fail)),
    })
    cache.final = final
    for await (const page of storedEvents(tx, lane, span, namesIn(this.registrations))) {
      cache.preload = page.length * PRELOADED_ROWS_PER_EVENT
      const letters: HandlerLetter[] = []
      const record = async (event: HandlerEvent, error: string): Promise<void> => {
        const { block_number, event_index } = event
        if (!resolutions[`${block_number}:${event_index}`] && (await stops())) {
          throw new ChainsinkError('handler_failed', `A handler failed on ${placeOf(event)}: ${error}.`, {
            remedy: 'Mend it and change app_version, or set on_handler_error = "dead_letter" to go on.',
          })
        }
        letters.push({ block_number, event_index, error })
      }
      for (const event of page) {
        const error = await this.handle(event, cache).catch(fail)
        if (outages.length > 0) throw outages[0]
        if (error !== null) await record(event, error)
      }
      // One beyond the span is left from a commit that failed, and will be handled again.
      for (const event of this.late.splice(0)) if (event.block_number <= span.to) await record(event, USED_LATE)
      for (const [table, states] of cache.takeUnsaved()) await rows.save(table, states)
      await rows.remember(cache.takeUndo(), final)
      if (letters.length === 0) continue
      await addLetters(tx, lane, letters, resolutions)
      this.options.log.warn({ dead_letters: letters.length, ...letters[0] }, 'a handler failed')
    }
  }

  private noteLate(event: HandlerEvent): void {
    this.late.push(event)
    this.options.log.error({ event: placeOf(event), error: USED_LATE }, 'a call on a table was dropped')
  }

  private forgetLate(fromBlock: number): void {
    this.late = this.late.filter((event) => event.block_number < fromBlock)
  }

  /** Why the event failed; null if it did not. Slowness says nothing about the event, so that is tried again. */
  private async handle(event: HandlerEvent, cache: RowCache): Promise<string | null> {
    const registrations = this.registrations.filter(({ takes }) => takes(event))
    if (registrations.length === 0) return null
    const { timeoutMs = TIMEOUT_MS } = this.options
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        const message = `A handler took longer than ${timeoutMs / 1000} s on ${placeOf(event)}.`
        reject(new ChainsinkError('handler_timeout', message, { retryable: true }))
      }, timeoutMs)
      handleEvent(event, registrations, this.handlers.tables, cache, () => this.noteLate(event))
        .then(
          () => null,
          (error) => storableText(describeError(error).slice(0, MAX_ERROR_LENGTH)),
        )
        .finally(() => clearTimeout(timer))
        .then(resolve, reject)
    })
  }
}

function placeOf({ name, event_index, block_number }: HandlerEvent): string {
  return `${name ?? 'an event'} (block ${block_number}, event ${event_index})`
}
