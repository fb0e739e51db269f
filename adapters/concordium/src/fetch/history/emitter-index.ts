import type { BlockSpan, Listing, ListingSize } from '#core'
import { PAGE_SIZE } from './api.ts'

/** A list ends after about this many events of one emitter, so that indexing can begin. */
export const EVENTS_PER_LIST = 5_000

/** The blocks in which CCDScan has seen one contract or token. Both give null if it knows no such one. */
export interface EmitterIndex {
  measure(span: BlockSpan, signal: AbortSignal): Promise<ListingSize | null>
  list(span: BlockSpan, signal: AbortSignal): Promise<Listing | null>
}

/** The size of a list of so many events, judging by the heights of some that follow each other. */
export function sizeOf(events: number, sample: number[]): ListingSize {
  const blocksPerEvent = new Set(sample).size / Math.max(1, sample.length)
  return { blocks: Math.ceil(events * blocksPerEvent), requests: Math.ceil(events / PAGE_SIZE) }
}
