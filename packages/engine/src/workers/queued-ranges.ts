import type { BlockSpan } from '#core'
import { queueRanges, type RangeState, readRangeStates, withdrawRange } from '#sink/cluster'
import type { Writer } from '#sink/write'
import type { ChainReader } from '../read/chain-reader.ts'
import { RangePlanner } from './range-planner.ts'

/** The queue's priorities are `smallint`s, and lower ones run first. */
const LAST_PRIORITY = 2 ** 15 - 1

export interface QueuedRange extends BlockSpan {
  state: RangeState | 'archived'
}

/** The ranges of one backfill that its owner has queued and not yet read. */
export class QueuedRanges {
  /** In order. */
  private ranges: QueuedRange[] = []
  private readonly writer: Writer
  private readonly reader: ChainReader
  private readonly span: BlockSpan
  readonly planner: RangePlanner

  /** `gaps` are the parts of `span` that the archive lacks. */
  constructor(writer: Writer, reader: ChainReader, span: BlockSpan, gaps: BlockSpan[]) {
    this.writer = writer
    this.reader = reader
    this.span = span
    this.planner = new RangePlanner(gaps)
  }

  /** Keeps the workers supplied from `from` on, and gives the first range there. */
  async topUp(from: number, wantedSizes: number[]): Promise<QueuedRange | undefined> {
    const ahead = await this.refresh(from)
    const added = this.planner.plan(from, ahead, wantedSizes)
    const jobs = added.map((range) => ({ ...range, priority: this.priorityOf(range) }))
    if (jobs.length > 0) await queueRanges(this.writer, jobs)
    const waiting = added.map((range): QueuedRange => ({ ...range, state: 'waiting' }))
    this.ranges = [...ahead, ...waiting].sort((a, b) => a.from - b.from)
    return this.ranges[0]
  }

  /** The last block up to which the archive holds the span without a gap. */
  async archivedThrough({ from, to }: BlockSpan): Promise<number> {
    const [gap] = await this.reader.gaps({ from, to })
    return gap ? gap.from - 1 : to
  }

  /** Forgets the ranges below `from`. One whose job has ended shrinks to what was archived, so its rest is planned again. */
  private async refresh(from: number): Promise<QueuedRange[]> {
    const states = await readRangeStates(this.writer)
    const ahead: QueuedRange[] = []
    for (const range of this.ranges) {
      const state = states.get(range.from)
      if (range.to < from) {
        if (state) await withdrawRange(this.writer, range, state)
      } else if (state || range.state === 'archived') {
        ahead.push({ ...range, state: state ?? 'archived' })
      } else {
        const unread = { from: Math.max(from, range.from), to: range.to }
        const to = await this.archivedThrough(unread)
        if (to >= unread.from) ahead.push({ from: range.from, to, state: 'archived' })
      }
    }
    return ahead
  }

  /** Lower blocks first, since the owner commits in order. */
  private priorityOf({ from }: BlockSpan): number {
    return Math.floor((LAST_PRIORITY * (from - this.span.from)) / (this.span.to - this.span.from + 1))
  }
}
