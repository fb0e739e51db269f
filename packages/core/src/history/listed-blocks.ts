import type { BlockRange, ChainSource, RawBatch } from '../chain-source.ts'
import { isNodeFault } from '../errors.ts'
import type { CheckedCoverage } from './coverage.ts'
import { Disagreement } from './faults.ts'
import { includes, Listings, shareOfScan } from './listings.ts'
import type { Remainder } from './remainder.ts'
import { chooseSamples, type Ends, hasContent, leftOut } from './samples.ts'
import type { ListingService } from './types.ts'
import { Witness } from './witness.ts'

/** A list is sampled before its first block is read, and again after this many. Samples then add about 3%. */
const HEIGHTS_PER_SAMPLE = 500
/** So that a list with next to nothing in it is sampled too. */
const BLOCKS_PER_SAMPLE = 1_000_000
const SAMPLE_LENGTH = 7

/** Reads from the node the blocks that a `ListingService` names. */
export class ListedBlocks {
  /** At 1, another sample is due. Null before the first. */
  private unsampled: number | null = null
  private readonly listings = new Map<string, Listings>()
  private readonly service: ListingService
  private readonly node: ChainSource
  private readonly witness: Witness

  constructor(service: ListingService, node: ChainSource) {
    this.service = service
    this.node = node
    this.witness = new Witness(node)
  }

  async *read(rest: Remainder, to: number, { last }: CheckedCoverage, signal: AbortSignal): AsyncGenerator<RawBatch> {
    while (rest.from <= to) {
      const range = await this.nextPart(rest.upTo(to), last, signal)
      try {
        yield* rest.passing(this.node.fetchRange(range, signal))
      } catch (error) {
        if (isNodeFault(error, 'history_unavailable')) await this.refuseEmptyHeight(error.block, range, signal)
        throw error
      }
      // The engine reports an adapter that ends early.
      if (rest.from <= range.to) return
    }
  }

  /** The start of a range, with its `heights` unless it is better scanned. */
  private async nextPart(range: BlockRange, last: number, signal: AbortSignal): Promise<BlockRange> {
    const stretch = await this.listingsFor(range).at(range.from, last, signal)
    const reach = { ...range, to: Math.min(range.to, stretch.to) }
    if (!stretch.heights) return reach
    const ahead = stretch.heights.filter((height) => includes(reach, height))
    const heights = ahead.slice(0, HEIGHTS_PER_SAMPLE)
    const part = { ...reach, to: ahead.length > heights.length ? (heights.at(-1) as number) : reach.to }
    if (shareOfScan(this.service, part, { blocks: heights.length, requests: 0 }) >= 1) return part
    const ends = { first: this.unsampled === null, last: part.to === last }
    if (this.unsampled === null || this.unsampled >= 1 || ends.last) {
      await this.sample(part, heights, ends, signal)
      this.unsampled = 0
    }
    this.unsampled += Math.max(heights.length / HEIGHTS_PER_SAMPLE, (part.to - part.from) / BLOCKS_PER_SAMPLE)
    return { ...part, heights }
  }

  /** Read alone, a height that the chain skipped looks like a block that the node lost. A scan tells them apart. */
  private async refuseEmptyHeight(block: number | undefined, range: BlockRange, signal: AbortSignal): Promise<void> {
    if (block === undefined || !range.heights?.includes(block)) return
    const scanned = await this.witness.read({ from: block, to: block }, { ...range, heights: undefined }, signal)
    if (scanned) throw new Disagreement(`It lists block ${block}, which the chain does not have.`)
  }

  private listingsFor({ only }: BlockRange): Listings {
    const key = only?.join('\n') ?? ''
    const listings = this.listings.get(key) ?? new Listings(this.service, only)
    this.listings.set(key, listings)
    return listings
  }

  private async sample(part: BlockRange, heights: number[], ends: Ends, signal: AbortSignal): Promise<void> {
    for (const sample of chooseSamples(part, heights, SAMPLE_LENGTH, ends)) {
      const own = await this.witness.read(sample, part, signal)
      const missed = own?.find((block) => hasContent(block) && !heights.includes(block.number))
      if (missed) throw new Disagreement(leftOut(missed.number))
    }
  }
}
