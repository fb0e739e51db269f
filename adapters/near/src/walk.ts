import { type BlockRange, type BlockSpan, isNodeFault, NodeError, prefetch, sleep } from '#core'
import { ARCHIVE_BLOCKS } from './archives.ts'
import type { Extract, Header, Wanted } from './message.ts'
import type { Neardata } from './neardata.ts'

/** A longer run of empty heights is taken for missing history. */
const LONGEST_GAP = 10_000
/** The waits before each further look for a block that must exist. */
const RETRY_DELAYS_MS = [0, 250, 1000]

export interface WalkOptions {
  wanted: Wanted
  concurrency: number
  archives: boolean
}

/**
 * One pass over a range. neardata answers `null` both for a skipped height and for a block that it
 * has lost, so an empty height is believed only when the next block links to the one before it.
 */
export class Walk {
  /** The hash of the newest block before those still to come; null until a block has shown it. */
  tailHash: string | null
  /** The first height not accounted for. */
  private next: number
  private readonly node: Neardata
  private readonly range: BlockRange
  private readonly options: WalkOptions
  readonly signal: AbortSignal

  constructor(node: Neardata, range: BlockRange, options: WalkOptions, signal: AbortSignal) {
    this.tailHash = range.parentHash ?? null
    this.next = range.from
    this.node = node
    this.range = range
    this.options = options
    this.signal = signal
  }

  /** Every block of the range, in order. It ends only when empty heights at the end are confirmed. */
  async *blocks(): AsyncGenerator<Extract> {
    const fetch = (span: BlockSpan, signal: AbortSignal): Promise<[BlockSpan, Extract[]]> =>
      this.fetchSpan(span, signal).then((blocks) => [span, blocks])
    for await (const [span, blocks] of prefetch(this.spans(), this.options.concurrency, fetch, this.signal)) {
      for (const block of blocks) {
        if (block.height > this.next) yield* this.closeGap(block)
        yield this.accept(block)
      }
      this.checkGapLength(span.to)
    }
    if (this.next > this.range.to) return
    const following = await this.firstAbove(this.range.to)
    yield* this.closeGap(following)
    this.tailHash ??= following.prevHash
  }

  private *spans(): Generator<BlockSpan> {
    const { from, to } = this.range
    for (let height = from; height <= to; ) {
      const last = height + ARCHIVE_BLOCKS - 1
      // The newest archives may not be written yet.
      const settled = last + ARCHIVE_BLOCKS <= Math.max(to, this.node.newestHeight)
      const whole = this.options.archives && height % ARCHIVE_BLOCKS === 0 && last <= to && settled
      const span = { from: height, to: whole && this.node.archives.worthAsking() ? last : height }
      yield span
      height = span.to + 1
    }
  }

  private async fetchSpan({ from, to }: BlockSpan, signal: AbortSignal): Promise<Extract[]> {
    const archived = to > from && (await this.node.archives.fetch(from, this.options.wanted, signal))
    if (archived) return archived
    const blocks: Extract[] = []
    for (let height = from; height <= to; height++) {
      const block = await this.node.block(height, this.options.wanted, signal)
      if (block) blocks.push(block)
    }
    return blocks
  }

  /** The first block's link is left to the caller, who knows what a mismatch with its own hash means. */
  private accept(block: Extract): Extract {
    if (this.next > this.range.from && block.prevHash !== this.tailHash) {
      const error = new NodeError(
        'unavailable',
        `Block ${block.height} follows ${block.prevHash}, but the block before it is ${this.tailHash}.`,
        { remedy: 'If this persists, check that every URL of the source serves the same network.' },
      )
      if (block.endpoint) this.node.transport.pool.reportFailure(block.endpoint, error)
      throw error
    }
    this.tailHash = block.hash
    this.next = block.height + 1
    return block
  }

  /** Confirms that the heights before `following` are empty, or finds the blocks that were withheld. */
  private async *closeGap(following: Header): AsyncGenerator<Extract> {
    for (const delay of RETRY_DELAYS_MS) {
      if (await this.isConfirmed(following)) return
      await sleep(delay, this.signal)
      // The one height known to hold a block tells whether the others are worth asking for.
      if (following.prevHeight !== null && !(await this.insistOn(following.prevHeight))) continue
      for (let height = this.next; height < following.height; height++) {
        const block = await this.insistOn(height)
        if (!block) continue
        if (block.height > this.next && !(await this.isConfirmed(block))) break
        if (block.height > this.range.to) {
          this.tailHash ??= block.prevHash
          return
        }
        yield this.accept(block)
      }
    }
    if (await this.isConfirmed(following)) return
    throw missingHistory(`from ${this.next} to ${following.height - 1}; the oldest after that is ${following.height}`)
  }

  /** Whether `block` shows that the range has no block from `next` up to its own height. */
  private async isConfirmed(block: Header): Promise<boolean> {
    if (block.height === this.next || block.prevHash === this.tailHash || this.next > this.range.to) return true
    if (this.next > this.range.from) return false
    if (block.prevHeight !== null) return block.prevHeight < this.next
    return this.tailHash === null && block.prevHash === (await this.lastBelow(this.next))?.hash
  }

  private async insistOn(height: number): Promise<Extract | null> {
    try {
      return await this.node.block(height, this.options.wanted, this.signal, true)
    } catch (error) {
      if (isNodeFault(error, 'history_unavailable')) return null
      throw error
    }
  }

  private async firstAbove(height: number): Promise<Header> {
    for (let above = height + 1; ; above++) {
      const header = await this.node.header(above, this.signal)
      if (header) return header
      this.checkGapLength(above)
    }
  }

  private async lastBelow(height: number): Promise<Header | null> {
    for (let below = height - 1; below >= Math.max(this.node.firstHeight, height - LONGEST_GAP); below--) {
      const header = await this.node.header(below, this.signal)
      if (header) return header
    }
    return null
  }

  private checkGapLength(height: number): void {
    if (height - this.next >= LONGEST_GAP) throw missingHistory(`from ${this.next} to at least ${height}`)
  }
}

function missingHistory(where: string): NodeError {
  return new NodeError('history_unavailable', `Every endpoint lacks blocks ${where}.`, {
    remedy: 'Add a server with full history to urls, or start the source after the gap.',
  })
}
