import { type BlockHeader, type BlockSpan, ChainsinkError, inParallel, NodeError } from '#core'
import type { Queryable } from '#postgres'
import type { Lane } from '#sink/lanes'
import { type Heights, readHeights, saveHeights } from '#sink/user-tables'
import { AnswersMissing, type Outside } from '#sink/write'
import { nodeOf } from './ask.ts'
import type { Scheduled } from './define.ts'
import { beginsPeriod, noHeaders, PeriodSearch, type PeriodStart } from './period-starts.ts'
import { blockStep, type Step } from './step.ts'

export interface TimetableOptions {
  lane: Lane
  scheduled: Scheduled[]
  /** The source's first block. */
  firstBlock: number
  final: number
  /** Where it begins, and how far it is known to be going. */
  span: BlockSpan
}

/** How many blocks are searched at once, which bounds memory. */
const WINDOW = 50_000

/** Says at which blocks scheduled handlers are due. In a transaction it has only headers that are stored or in memory. */
export class Timetable {
  private next: number
  private fresh: BlockHeader[] = []
  private readonly db: Queryable
  private readonly outside: Outside | null
  private readonly options: TimetableOptions

  /** With `outside`, it asks the node for what it lacks, and stores all that its answers rest on. */
  constructor(db: Queryable, outside: Outside | null, options: TimetableOptions) {
    this.db = db
    this.outside = outside
    this.options = options
    this.next = Math.max(options.span.from, options.firstBlock)
  }

  /** Blocks that are being committed, in order. */
  know(blocks: BlockHeader[]): void {
    for (const { number, hash, time } of blocks) this.fresh.push({ number, hash, time })
  }

  /** Goes on from where the last call ended. */
  async *through(last: number): AsyncGenerator<{ to: number; due: Step[] }> {
    const { lane, scheduled, final, firstBlock } = this.options
    while (this.next <= last) {
      const from = this.next
      // Ending at the final block leaves its header stored, which any later version may trust.
      const to = Math.min(last, from + WINDOW - 1, from <= final ? final : last)
      const due = (await this.startsIn({ from, to })).flatMap((start) => {
        const handlers = scheduled.filter(({ period }) => beginsPeriod(period, start, firstBlock))
        return handlers.length > 0 ? [blockStep(lane.source, start.block, handlers)] : []
      })
      this.next = to + 1
      yield { to, due }
    }
  }

  /** Only stores what `through` will need. */
  async fill(last: number): Promise<void> {
    const windows = this.through(last)
    while (!(await windows.next()).done);
  }

  private async startsIn(span: BlockSpan): Promise<PeriodStart[]> {
    const { db, outside, options } = this
    const { lane, scheduled, firstBlock, final } = options
    const known = await readHeights(db, lane, span)
    for (const block of this.freshAround(span))
      if (block.hash !== null || !known.get(block.number)) known.set(block.number, block)
    const periods = scheduled.map(({ period }) => period)
    const search = new PeriodSearch(known, periods, span, firstBlock)
    const learnt: Heights = new Map()
    for (let wanted = search.wanted(); wanted.length > 0; wanted = search.wanted()) {
      if (!outside) throw new AnswersMissing((given) => fillTimetable(given, options, span))
      for (const [height, block] of await fetchHeights(outside, wanted)) {
        known.set(height, block)
        learnt.set(height, block)
      }
    }
    const starts = search.starts()
    if (!outside) return starts
    for (const block of starts.flatMap(({ block, before }) => [block, before ?? block])) learnt.set(block.number, block)
    const tip = this.fresh.findLast(({ number }) => number <= span.to)?.number ?? -1
    const passing = tip >= span.from && !learnt.has(tip) ? tip : null
    if (passing !== null) learnt.set(passing, known.get(passing) ?? null)
    await saveHeights(db, lane, learnt, { final, passing })
    return starts
  }

  /** Those within a span and the nearest on either side. Earlier ones are dropped, since spans only go forward. */
  private freshAround({ from, to }: BlockSpan): BlockHeader[] {
    const before = this.fresh.findLastIndex(({ number }) => number < from)
    if (before > 0) this.fresh = this.fresh.slice(before)
    const after = this.fresh.findIndex(({ number }) => number > to)
    return after < 0 ? this.fresh : this.fresh.slice(0, after + 1)
  }
}

/** Stores all that is needed from `missed` to the end, so that the transaction is run again only once. */
async function fillTimetable(outside: Outside, options: TimetableOptions, missed: BlockSpan): Promise<void> {
  const span = { from: missed.from, to: Math.max(missed.to, options.span.to) }
  const { lane, scheduled, firstBlock } = options
  await new Timetable(outside.db, outside, { ...options, span }).fill(span.to)
  // A header that is not final counts only if the source holds its hash.
  const periods = scheduled.map(({ period }) => period)
  const [stranger] = new PeriodSearch(await readHeights(outside.db, lane, missed), periods, missed, firstBlock).wanted()
  if (stranger !== undefined)
    throw new NodeError('chain_changed', `The node's block ${stranger} is not the one that was indexed.`)
}

async function fetchHeights(outside: Outside, heights: number[]): Promise<Heights> {
  const { source, concurrency, signal } = nodeOf(outside)
  if (!source.blockAt) {
    throw new ChainsinkError(
      'handler_failed',
      "This source's adapter cannot tell blocks' times, so it has no schedules.",
      {
        remedy: 'Give the handler another source, and change app_version.',
      },
    )
  }
  const found: Heights = new Map()
  await inParallel(heights, concurrency, async (height) => {
    found.set(height, (await source.blockAt?.(height, signal)) ?? null)
  })
  const empty = heights.filter((height) => found.get(height) === null).sort((a, b) => a - b)[0]
  if (empty !== undefined && empty < (await source.cursor(signal)).oldest) throw noHeaders(empty)
  return found
}
