import { type BlockHeader, type BlockSpan, NodeError } from '#core'
import type { Heights } from '#sink/user-tables'

/** So many blocks, or so many milliseconds of block time. */
export interface Period {
  of: 'number' | 'time'
  length: number
}

/** A block that begins a period, and the nearest known block before it; null if it is the source's first. */
export interface PeriodStart {
  block: BlockHeader
  before: BlockHeader | null
}

/** A node says "no block" of a pruned one too. No chain skips this many heights. */
const MOST_SKIPPED = 1000
/** Up to this many heights, guesses close in without the help of halving. */
const NARROW_GAP = 8

/** Whether a block begins a period. The source's first begins no period of time, since what came before it is not known. */
export function beginsPeriod({ of, length }: Period, { block, before }: PeriodStart, firstBlock: number): boolean {
  const previous = before?.[of] ?? (of === 'number' ? firstBlock - 1 : block.time)
  return Math.floor(block[of] / length) !== Math.floor(previous / length)
}

/**
 * Finds where periods begin within a span from the few blocks that are known. Between two known blocks of one
 * period none begins, so the answer does not depend on how the chain was cut into spans, and once found needs no node.
 */
export class PeriodSearch {
  private readonly known: Heights
  private readonly periods: Period[]
  private readonly span: BlockSpan
  private readonly firstBlock: number

  constructor(known: Heights, periods: Period[], span: BlockSpan, firstBlock: number) {
    this.known = known
    this.periods = periods
    this.span = span
    this.firstBlock = firstBlock
  }

  /** The heights to learn next. When there are none, `starts` is right. */
  wanted(): number[] {
    const { span, firstBlock } = this
    const blocks = this.blocks()
    const [lowest, highest] = [blocks[0]?.number ?? Number.POSITIVE_INFINITY, blocks.at(-1)?.number ?? -1]
    const wanted = new Set<number | null>()
    if (lowest >= span.from) {
      const before = this.unknownFrom(span.from - 1, -1, firstBlock)
      wanted.add(before ?? this.unknownFrom(span.from, 1, span.to))
    }
    if (highest < span.to) wanted.add(this.unknownFrom(span.to, -1, span.from))
    for (const [at, block] of blocks.entries()) {
      const before = blocks[at - 1]
      if (!before || block.number < span.from || before.number >= span.to) continue
      for (const period of this.periods) {
        if (!beginsPeriod(period, { block, before }, firstBlock)) continue
        const heights =
          period.of === 'number' ? this.multiples(period, before, block) : this.guesses(period, before, block)
        for (const height of heights) wanted.add(height)
      }
    }
    return [...wanted].filter((height) => height !== null)
  }

  /** The blocks of the span that begin any period, and the source's first. */
  starts(): PeriodStart[] {
    const { span, periods, firstBlock } = this
    return this.blocks()
      .map((block, at, blocks) => ({ block, before: blocks[at - 1] ?? null }))
      .filter(({ block }) => block.number >= span.from && block.number <= span.to)
      .filter((start) => !start.before || periods.some((period) => beginsPeriod(period, start, firstBlock)))
  }

  private blocks(): BlockHeader[] {
    const blocks = [...this.known.values()].filter((block) => block !== null)
    return blocks.filter(({ number }) => number >= this.firstBlock).sort((a, b) => a.number - b.number)
  }

  /** For each multiple between two blocks, the first height from there on that may have a block. */
  private multiples({ length }: Period, before: BlockHeader, after: BlockHeader): (number | null)[] {
    const { from, to } = this.span
    const last = Math.min(after.number - 1, to)
    const heights: (number | null)[] = []
    const first = Math.max(Math.floor(before.number / length) + 1, Math.floor(from / length)) * length
    for (let multiple = first; multiple <= last; multiple += length) {
      const height = this.unknownFrom(multiple, 1, last)
      heights.push(height !== null && height < from ? this.unknownFrom(from - 1, -1, height) : height)
    }
    return heights
  }

  /** Where periods would begin between two blocks if blocks came evenly, and the middle in case they do not. */
  private guesses({ length }: Period, before: BlockHeader, after: BlockHeader): (number | null)[] {
    const { from, to } = this.span
    const [low, high] = [before.number + 1, after.number - 1]
    // A gap that reaches beyond the span is first cut at the span's ends.
    const ends = [this.unknownFrom(from - 1, -1, low), to < after.number ? this.unknownFrom(to, -1, low) : null]
    if (after.number > to || ends[0] !== null) return ends
    const near = (height: number): (number | null)[] => {
      const within = Math.min(Math.max(height, low), high + 1)
      return [this.unknownFrom(within - 1, -1, low), this.unknownFrom(within, 1, high)]
    }
    const heights = high - low > NARROW_GAP ? near(Math.floor((low + high) / 2)).slice(1) : []
    const msPerBlock = (after.time - before.time) / (after.number - before.number)
    const step = Math.max(length, msPerBlock)
    for (let time = (Math.floor(before.time / length) + 1) * length; time <= after.time; time += step)
      heights.push(...near(before.number + Math.ceil((time - before.time) / msPerBlock)))
    return heights
  }

  /** Goes up or down over heights that have no block, as far as `limit`. Null if a known block or the limit comes first. */
  private unknownFrom(start: number, step: 1 | -1, limit: number): number | null {
    for (let height = start; (limit - height) * step >= 0; height += step) {
      const block = this.known.get(height)
      if (block !== null) return block ? null : height
      if (Math.abs(height - start) >= MOST_SKIPPED) throw noHeaders(start)
    }
    return null
  }
}

export function noHeaders(block: number): NodeError {
  return new NodeError(
    'history_unavailable',
    `The node has no header of block ${block}, which a handler's schedule needs.`,
    {
      remedy: 'Add a node that keeps old blocks to urls, or set a later start_block.',
      block,
    },
  )
}
