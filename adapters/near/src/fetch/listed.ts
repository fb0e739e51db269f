import { type BlockRange, NodeError, prefetch } from '#core'
import { type Neardata, OTHER_SERVER } from '../node/neardata.ts'
import { ARCHIVE_BLOCKS } from './archives.ts'
import type { Pass } from './batches.ts'
import type { Extract } from './message.ts'
import type { WalkOptions } from './walk.ts'

/** One pass over the listed heights of a range. Nothing is asked about the heights between them. */
export class ListedBlocks implements Pass {
  tailHash: string | null = null
  readonly isGapless = false
  readonly signal: AbortSignal
  private readonly node: Neardata
  private readonly range: BlockRange
  private readonly options: WalkOptions

  constructor(node: Neardata, range: BlockRange, options: WalkOptions, signal: AbortSignal) {
    this.node = node
    this.range = range
    this.options = options
    this.signal = signal
  }

  async *blocks(): AsyncGenerator<Extract> {
    const fetch = (heights: number[], signal: AbortSignal): Promise<Extract[]> => this.fetchGroup(heights, signal)
    let previous: Extract | undefined
    for await (const blocks of prefetch(this.groups(), this.options.concurrency, fetch, this.signal)) {
      for (const block of blocks) {
        if (previous?.height === block.prevHeight) this.node.checkLink(block, previous.hash)
        if (block.height === this.range.to) this.tailHash = block.hash
        previous = block
        yield block
      }
    }
  }

  /** The heights by the ten-block file that they are in. */
  private groups(): Iterable<number[]> {
    const files = new Map<number, number[]>()
    for (const height of this.range.heights ?? []) {
      files.set(fileOf(height), [...(files.get(fileOf(height)) ?? []), height])
    }
    return files.values()
  }

  private async fetchGroup(heights: number[], signal: AbortSignal): Promise<Extract[]> {
    const { reader, archives } = this.options
    const savesRequests = archives && heights.length > 1 && this.node.archives.worthAsking()
    const archived = savesRequests ? await this.node.archives.fetch(fileOf(heights[0] as number), reader, signal) : null
    const blocks: Extract[] = []
    for (const height of heights) {
      const block =
        archived?.find((candidate) => candidate.height === height) ??
        (await this.node.block(height, reader, signal, { insist: true, isFarApart: true }))
      if (!block) {
        const message = `Block ${height} is listed, yet every endpoint answers null for it.`
        throw new NodeError('history_unavailable', message, { block: height, remedy: OTHER_SERVER })
      }
      blocks.push(block)
    }
    return blocks
  }
}

function fileOf(height: number): number {
  return height - (height % ARCHIVE_BLOCKS)
}
