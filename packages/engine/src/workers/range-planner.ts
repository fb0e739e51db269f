import type { BlockSpan } from '#core'

/** A range should take about this many batches: enough to keep requests in flight, few enough to share out evenly. */
export const BATCHES_PER_RANGE = 32
export const FIRST_RANGE_SIZE = 100
const MAX_GROWTH = 8
/** One being fetched, one queued behind it and one being committed. */
const RANGES_PER_WORKER = 3

/** The blocks that a worker wants in its next range, by how many batches its last one took. */
export function nextRangeSize({ from, to }: BlockSpan, batches: number): number {
  return Math.ceil((to - from + 1) * Math.min(MAX_GROWTH, BATCHES_PER_RANGE / batches))
}

/** Cuts what the archive lacks into ranges, a bounded number of them ahead of the owner. */
export class RangePlanner {
  private readonly gaps: BlockSpan[]

  /** The gaps are in order. */
  constructor(gaps: BlockSpan[]) {
    this.gaps = gaps
  }

  /** The first block from `from` on that the archive lacked. */
  firstMissing(from: number): number | null {
    const gap = this.gaps.find(({ to }) => to >= from)
    return gap ? Math.max(from, gap.from) : null
  }

  /**
   * The ranges to add to those that exist, which are in order. One that a worker cut short leaves a hole to fill.
   * `wantedSizes` has an entry for each worker.
   */
  plan(from: number, existing: BlockSpan[], wantedSizes: number[]): BlockSpan[] {
    const workers = wantedSizes.length
    const size = Math.ceil(wantedSizes.reduce((sum, wanted) => sum + wanted, 0) / workers)
    const added: BlockSpan[] = []
    let next = from
    for (let count = 0; count < RANGES_PER_WORKER * workers; count++) {
      const gap = this.gaps.find(({ to }) => to >= next)
      if (!gap) break
      const start = Math.max(next, gap.from)
      let range = existing.find(({ to }) => to >= start)
      if (!range || range.from > start) {
        // Smaller towards the end, so that the workers finish together.
        const fairShare = Math.ceil(((this.gaps.at(-1)?.to ?? start) - start + 1) / (2 * workers))
        const blocks = Math.min(size, Math.max(fairShare, Math.ceil(size / 8)))
        range = { from: start, to: Math.min(start + blocks - 1, gap.to, (range?.from ?? Infinity) - 1) }
        added.push(range)
      }
      next = range.to + 1
    }
    return added
  }
}
