import type { BlockSpan } from '#core'

/** A range should take about this many batches: enough to keep requests in flight, few enough to share out evenly. */
export const BATCHES_PER_RANGE = 32
const FIRST_BLOCKS = 100
const MAX_GROWTH = 8
/** One being fetched, one queued behind it and one being committed. */
const RANGES_PER_WORKER = 3

/** Cuts what the archive lacks into ranges, a bounded number of them ahead of the owner. */
export class RangePlanner {
  private blocks = FIRST_BLOCKS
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

  /** Sizes later ranges by how many batches a finished one took. */
  learn({ from, to, batches }: BlockSpan & { batches: number }): void {
    const width = to - from + 1
    this.blocks = Math.ceil(width * Math.min(MAX_GROWTH, BATCHES_PER_RANGE / batches))
  }

  /** The ranges to add to those that exist, which are in order. One that a worker cut short leaves a hole to fill. */
  plan(from: number, existing: BlockSpan[], workers: number): BlockSpan[] {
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
        const blocks = Math.min(this.blocks, Math.max(fairShare, Math.ceil(this.blocks / 8)))
        range = { from: start, to: Math.min(start + blocks - 1, gap.to, (range?.from ?? Infinity) - 1) }
        added.push(range)
      }
      next = range.to + 1
    }
    return added
  }
}
