import { type BlockRange, type BlockSpan, NodeError, prefetch, sleep } from '#core'
import { type Neardata, OTHER_SERVER } from '../node/neardata.ts'
import { ARCHIVE_BLOCKS } from './archives.ts'
import type { Pass } from './batches.ts'
import type { BlockReader } from './block-reader.ts'
import type { Extract, Header } from './message.ts'

/** A longer run of empty heights is taken for missing history. */
const LONGEST_GAP = 10_000
/** The waits before each further look for a block that must exist. */
const RETRY_DELAYS_MS = [0, 250, 1000]

export interface WalkOptions {
  reader: BlockReader
  concurrency: number
  archives: boolean
}

/**
 * One pass over a range. neardata answers `null` both for a skipped height and for a block that it
 * has lost, so an empty height is believed only when the next block links to the one before it.
 */
export class Walk implements Pass {
  readonly isGapless = true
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
      for (const block of blocks) yield* this.follow(block)
      this.checkGapLength(span.to)
    }
    if (this.next > this.range.to) return
    // The head is known to be a block, and there is none above it to wait for.
    if (this.range.to === this.node.newestHeight) yield* this.follow(await this.insistOnHead())
    else yield* this.closeGap(await this.firstAbove(this.range.to))
  }

  private async *follow(block: Extract): AsyncGenerator<Extract> {
    if (block.height > this.next) yield* this.closeGap(block)
    yield this.accept(block)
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
    const archived = to > from && (await this.node.archives.fetch(from, this.options.reader, signal))
    if (archived) return archived
    const blocks: Extract[] = []
    for (let height = from; height <= to; height++) {
      const block = await this.node.block(height, this.options.reader, signal)
      if (block) blocks.push(block)
    }
    return blocks
  }

  /** The first block's link is left to the caller, who knows what a mismatch with its own hash means. */
  private accept(block: Extract): Extract {
    if (this.next > this.range.from) this.node.checkLink(block, this.tailHash)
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
        if (block.height > this.range.to) return
        yield this.accept(block)
      }
    }
    if (await this.isConfirmed(following)) return
    throw missingHistory(this.next, `${following.height - 1}; the oldest after that is ${following.height}`)
  }

  /** Whether `block` shows that the range has no block from `next` up to its own height. */
  private async isConfirmed(block: Header): Promise<boolean> {
    if (block.height === this.next || block.prevHash === this.tailHash || this.next > this.range.to) return true
    if (this.next > this.range.from) return false
    const isFirst =
      block.prevHeight === null
        ? this.tailHash === null && block.prevHash === (await this.lastBelow(this.next))?.hash
        : block.prevHeight < this.next
    // The caller compares this link with its own, also when the range holds no block.
    if (isFirst) this.tailHash = block.prevHash
    return isFirst
  }

  private insistOn(height: number): Promise<Extract | null> {
    return this.node.block(height, this.options.reader, this.signal, { insist: true })
  }

  private async insistOnHead(): Promise<Extract> {
    const { to } = this.range
    const head = await this.insistOn(to)
    if (head) return head
    const message = `Block ${to} is the newest, yet every endpoint answers null for it.`
    throw new NodeError('unavailable', message, { block: to, remedy: OTHER_SERVER })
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
    if (height - this.next >= LONGEST_GAP) throw missingHistory(this.next, `at least ${height}`)
  }
}

function missingHistory(from: number, to: string): NodeError {
  return new NodeError('history_unavailable', `Every endpoint lacks blocks from ${from} to ${to}.`, {
    block: from,
    remedy: 'Add a server with full history to urls, or start the source after the gap.',
  })
}
