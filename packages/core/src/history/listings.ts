import type { BlockSpan } from '../chain-source.ts'
import { askService, ServiceFailure } from './faults.ts'
import type { ListingRange, ListingService, ListingSize } from './types.ts'

/** Blocks of which only `heights` need reading, or which are cheaper to scan when that is null. */
export interface Stretch extends BlockSpan {
  heights: number[] | null
}

/** A span that is dear to list is narrowed by this factor, since a contract is seldom busy throughout. */
const NARROWING = 4
const NARROWEST = 10_000

/** The share of a scan's requests that listing a span, and reading what is listed, would take. */
export function shareOfScan({ nodeRequests }: ListingService, span: BlockSpan, size: ListingSize): number {
  return (size.requests + size.blocks * nodeRequests.listed) / ((span.to - span.from + 1) * nodeRequests.scanned)
}

/**
 * Chooses between listing and scanning for one set of selectors. It lists ahead of the range asked for,
 * and keeps the answer: the engine and its workers read one backfill in many small ranges.
 */
export class Listings {
  private held: Stretch | null = null
  /** The span that was last found cheap to list. */
  private cheap: BlockSpan = { from: 0, to: -1 }
  private width = Number.POSITIVE_INFINITY
  private readonly service: ListingService
  private readonly only: ListingRange['only']

  constructor(service: ListingService, only: ListingRange['only']) {
    this.service = service
    this.only = only
  }

  /** A stretch that includes block `from`. The service is complete up to `last`. */
  async at(from: number, last: number, signal: AbortSignal): Promise<Stretch> {
    if (this.held && includes(this.held, from)) return this.held
    const dear = includes(this.cheap, from) ? null : await this.findCheap(from, last, signal)
    const stretch = dear ? { ...dear, heights: null } : await this.list(from, Math.min(last, this.cheap.to), signal)
    this.held = stretch
    return stretch
  }

  /** Sets `cheap`, or gives the span to scan when even the narrowest is dear. */
  private async findCheap(from: number, last: number, signal: AbortSignal): Promise<BlockSpan | null> {
    for (;;) {
      const width = Math.min(this.width, last - from + 1)
      const span = { from, to: from + width - 1 }
      const size = await askService(() => this.service.measure({ ...span, only: this.only }, signal), signal)
      if (shareOfScan(this.service, span, size) < 1) {
        this.cheap = span
        this.width *= NARROWING
        return null
      }
      if (width <= NARROWEST) return span
      this.width = Math.max(NARROWEST, Math.ceil(width / NARROWING))
    }
  }

  private async list(from: number, last: number, signal: AbortSignal): Promise<Stretch> {
    const listing = await askService(() => this.service.list({ from, to: last, only: this.only }, signal), signal)
    if (!(listing.to >= from)) throw new ServiceFailure(`It ended its list where block ${from} was due.`)
    const span = { from, to: Math.min(listing.to, last) }
    const heights = [...new Set(listing.heights)].filter((height) => includes(span, height))
    return { ...span, heights: heights.sort((a, b) => a - b) }
  }
}

export const includes = ({ from, to }: BlockSpan, block: number): boolean => from <= block && block <= to
