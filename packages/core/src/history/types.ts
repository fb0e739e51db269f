import type { BlockRange, BlockSpan, RawBatch } from '../chain-source.ts'
import type { Connection } from '../endpoints/types.ts'

/** `[sources.NAME.history]`, parsed. It is never stored. */
export interface HistorySettings {
  service: string
  /** Its `urls` hold the one URL of the service. */
  connection: Connection
}

/**
 * A service only reports, and throws when it cannot. What to believe, when to ask the node instead and
 * what to tell the user is decided for all of them in this folder.
 */
export type HistoryService = BlockService | ListingService

/** What a service holds. */
export interface HistoryCoverage {
  /** The keys of `ChainCursor.network` that the service can tell. */
  network: Record<string, string>
  /** Its oldest block; 0 when it does not say. */
  first: number
  /** The newest block up to which it is complete, at or below the `final` that it was asked with. */
  last: number
  /** The hash of block `last` as the service has it, in the spelling of `blockAt`. It is held against the node's. */
  lastHash: string | null
  /** The block that `lastHash` is of, where the service can tell only that of a newer one. */
  hashedBlock?: number
}

interface Service {
  /** `final` is the node's final block. */
  coverage(final: number, signal: AbortSignal): Promise<HistoryCoverage>
  close?(): Promise<void>
}

/** A service that gives blocks itself. */
export interface BlockService<Raw = unknown> extends Service {
  /** As `ChainSource.fetchRange`, for final blocks within the coverage. The node's source decodes the batches. */
  fetchRange(range: BlockRange, signal: AbortSignal): AsyncIterable<RawBatch<Raw>>
}

/** A service that tells which blocks concern the source. They are then read from the node, by `BlockRange.heights`. */
export interface ListingService extends Service {
  /** How many requests the node takes for each block of a scan, and for each block that is read alone. */
  readonly nodeRequests: { scanned: number; listed: number }
  /** About how much a span holds, found in as few requests as can be. */
  measure(range: ListingRange, signal: AbortSignal): Promise<ListingSize>
  /** Lists from the start of the range as far as suits one answer, such as some thousand blocks found. */
  list(range: ListingRange, signal: AbortSignal): Promise<Listing>
}

export type ListingRange = Pick<BlockRange, 'from' | 'to' | 'only'>

export interface ListingSize {
  /** The blocks that `list` would name. */
  blocks: number
  /** The requests to the service that naming them would take. */
  requests: number
}

export interface Listing extends Pick<BlockSpan, 'to'> {
  /** Every block up to `to` that may concern the source, in any order. Repeats and blocks outside are ignored. */
  heights: number[]
}

/** An index by account, for `activities --fetch`. It may lack blocks, so its `coverage` can reach the newest that it has. */
export interface AccountSearch extends Pick<Service, 'coverage'> {
  find(account: string, span: BlockSpan, signal: AbortSignal): Promise<AccountListing>
}

export interface AccountListing extends Pick<Listing, 'heights'> {
  /** The hashes of the account's transactions. All their rows are kept, even those that do not name the account. */
  transactions: string[]
  /** Whole sentences on what the history lacks. */
  caveats: string[]
}

/** For metrics and status: blocks that a service has sped up, or why the node was asked instead. */
export type HistoryReport = { blocks: number } | { problem: 'failed' | 'disagreed' | 'lagging'; message: string }
