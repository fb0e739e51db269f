export type Json = null | boolean | number | string | Json[] | JsonObject
export type JsonObject = { [key: string]: Json | undefined }

export type EventKind = 'event' | 'call' | 'state'

/** One row of `events`. Hashes and addresses are in the chain's own spelling. */
export interface DecodedEvent {
  /** Unique in the block, in execution order, and independent of which contracts are configured. */
  index: bigint
  txHash: string | null
  contract: string
  kind: EventKind
  name: string | null
  /** Null when nothing could be decoded. Integers that can pass 2^53 are decimal strings. */
  args: Json
  /** False only for a failed call. */
  success: boolean
  /** What only this chain has, and the raw bytes of anything undecoded or altered. */
  meta: JsonObject | null
  /** Set when a decoder that should have fitted failed. The row is stored, and a dead letter too. */
  error?: string
}

/** One row of `transfers`. An event that moves several tokens gives several, with one `eventIndex`. */
export interface Transfer {
  eventIndex: bigint
  txHash: string | null
  /** The token's contract, or `native`. */
  token: string
  /** Null for a contract that is one fungible token. */
  tokenId: string | null
  /** Null for a mint. */
  from: string | null
  /** Null for a burn. */
  to: string | null
  /** In the token's smallest unit; never negative. */
  amount: bigint
}

/** A row of a contract's own table. */
export interface TableRow {
  contract: string
  scope: string
  table: string
  primaryKey: string
  payer: string | null
  data: Json
}

/** The change that the `state` event at `eventIndex` makes to `table_rows`. */
export interface RowChange extends TableRow {
  eventIndex: bigint
  /** False when the row was removed. */
  present: boolean
}

/** One row of `transactions`. What the chain does not tell is null. */
export interface Transaction {
  /** Unique in the block, in execution order. */
  index: number
  hash: string
  from: string | null
  to: string | null
  success: boolean | null
  nonce: bigint | null
  /** Native amount sent, in its smallest unit. */
  value: bigint | null
  gasUsed: bigint | null
  /** Native amount paid, in its smallest unit. */
  fee: bigint | null
  createdContract: string | null
  meta: JsonObject | null
}

/**
 * Something an adapter learnt in a block and needs for fetching later ones, such as a new ABI.
 * Facts are committed and rewound with their block and come back in `BlockRange.facts`.
 */
export interface Fact {
  key: string
  value: Json
}

/**
 * Something in a block that could concern a configured contract, and that the adapter could not read.
 * It is logged as a warning and stored as a dead letter, so that a later release can rescan the block.
 */
export interface Skipped {
  /** Where it stands among the block's events. Those that share an index become one dead letter. */
  index: bigint
  /** A whole sentence that says what it is, and in which transaction. */
  reason: string
}

export interface BlockHeader {
  number: number
  /** Null where the node gives none. */
  hash: string | null
  /** Milliseconds since the Unix epoch. */
  time: number
}

export interface DecodedBlock extends BlockHeader {
  /** Required above the final block; null where it was not fetched. */
  parentHash: string | null
  /** Sorted by `index`. */
  events: DecodedEvent[]
  /** Sorted by `eventIndex`. */
  transfers?: Transfer[]
  /** Sorted by `eventIndex`. */
  rowChanges?: RowChange[]
  /** Present only when the source keeps this block: it then becomes a row of `blocks`. */
  kept?: { meta: JsonObject | null; transactions: Transaction[] }
  facts?: Fact[]
  /** The batch must count these among its `items`, or the archive forgets them. */
  skipped?: Skipped[]
}
