import type { ContractReader } from './contract-reads.ts'
import type { DiscoveredContract } from './discovery.ts'
import type { NestedType } from './nested-type.ts'
import type { BlockHeader, DecodedBlock, EventKind, Json, JsonObject, TableRow } from './records.ts'
import type { TraceOptions, TransactionTrace } from './trace.ts'

/** Where the chain stands, as one endpoint sees it. */
export interface ChainCursor {
  /**
   * What names the network, such as `{ chain_id, genesis }`. It is stored on first start, and a
   * different value for any key is refused. Leave a key out when the node cannot tell.
   */
  network: Record<string, string>
  /** The oldest block the node says it serves; 0 when it does not say. */
  oldest: number
  /** The newest block that cannot be replaced. Equal to `head` on chains without reorgs. */
  final: number
  /** Give it on chains with reorgs: a number alone may come from another fork's node than the stored blocks did. */
  finalHash?: string
  head: number
  /** Required on chains with reorgs: it reveals one that does not lengthen the chain. */
  headHash?: string
  /** Milliseconds. A lower head with a later time reveals a reset test network. */
  headTime?: number
}

/** Both ends are included. */
export interface BlockSpan {
  from: number
  to: number
}

export interface BlockRange extends BlockSpan {
  /** Blocks above this one can still be replaced. Omitted: the whole range is final. */
  final?: number
  /** The hash of the newest block below `from`, where the caller holds it. */
  parentHash?: string | null
  /** The `selectors` that the archive lacks. Fetching more than these is allowed. */
  only?: readonly string[]
  /** The latest value of every fact from blocks below `from`. */
  facts?: ReadonlyMap<string, Json>
  /**
   * From a `ListingService`, for a final range: the only blocks that can concern the source, in order. The batches
   * still cover the whole range, with null for each hash that was not read. Reading more than these is allowed.
   */
  heights?: readonly number[]
  /** The caller checks what is stored, so a history service is asked only for blocks that the node lacks. */
  preferNode?: boolean
}

/** Whole blocks as fetched. The archive stores batches and decodes them again after a bump. */
export interface RawBatch<Raw = unknown> extends BlockSpan {
  /** The hash of the newest block below `from`, where the reply shows it. */
  parentHash: string | null
  /** The hash of the newest block at or below `to`; null where the node gives none. */
  lastHash: string | null
  /** How many things matched the selectors. At 0 the archive notes the range and drops `raw`. */
  items: number
  /** Plain JSON data that survives `JSON.stringify`. Its shape is a stored format: keep reading old ones. */
  raw: Raw
  /** Stored with `raw`, for bulk data that would be slow or large as JSON. */
  bytes?: Buffer
}

export interface TokenInfo {
  name: string | null
  symbol: string | null
  decimals: number | null
  /** Whether the token was there before the block asked about; null when the chain cannot tell. */
  existedBefore: boolean | null
}

/** A token, as the engine asks a source about it. */
export interface TokenRef {
  token: string
  tokenId: string | null
  /** Reads the `args` of a stored event that moved it, for a token that is named nowhere else. */
  sampleArgs?: () => Promise<Json>
}

/** What names a row of `balances` within a source. */
export interface Holding extends TokenRef {
  holder: string
}

/** A balance as the chain itself gives it. */
export interface ChainBalance {
  amount: bigint
  /** It is the balance at the end of one of these blocks. They are several only where the node does not say which. */
  at: BlockSpan
}

export type ColumnType = 'text' | 'numeric' | 'boolean' | 'timestamptz' | 'jsonb'

/** The layout of one kind of event, from which a typed view is made. */
export interface EventShape {
  /** The `name` of the contract in the config. */
  contractName: string
  addresses: string[]
  kind: EventKind
  name: string
  /** Names the view in place of `name`, where unlike events share one `name`. */
  label?: string
  /** Tells overloads apart: rows must have exactly these keys in `args`, and this within `meta`. */
  match?: { argKeys?: string[]; meta?: JsonObject }
  /** Path in `args` of an array. The view then has a row for each element, and paths start there. */
  each?: string[]
  /** A `timestamptz` column holds ISO 8601 text in `args`. */
  columns: { name: string; type: ColumnType; path: string[] }[]
  /**
   * The names of the columns that hold an amount of the contract's own token, which the view also gives in whole tokens.
   * A `numeric` one is in the smallest unit. A `text` one has all its decimals and a symbol, as in `1.5000 EOS`.
   */
  amounts?: string[]
  /** The names of the `text` columns that hold an address or an account. They are indexed. */
  accounts?: string[]
  /** The arguments that are lists or structs, or may be null, by their key in `args`. */
  nested?: Record<string, NestedType>
  /** The contract's rows have no name and no argument but those that its shapes give. */
  complete?: boolean
  /** It is the layout of the table `name`, whose view shows current rows and not events. Paths start from a row's data. */
  table?: true
}

/** The one seam between a chain and the rest of chainsink. */
export interface ChainSource<Raw = unknown> {
  cursor(signal: AbortSignal): Promise<ChainCursor>

  /**
   * Raw batches of whole blocks, in order, covering the range without a gap. Each block above
   * `range.final` is a batch of its own. Fetch ahead concurrently, within bounded memory.
   * A range the node does not have is an error, never an empty batch. Calls may overlap.
   */
  fetchRange(range: BlockRange, signal: AbortSignal): AsyncIterable<RawBatch<Raw>>

  /**
   * Pure and offline. Blocks come in order; empty ones may be left out, except those that were
   * above `range.final`. The batch may have been fetched under another config, so apply this
   * config's filters here. No value from the chain may make it throw.
   */
  decode(batch: RawBatch<Raw>): DecodedBlock[]

  /**
   * The same blocks one at a time, so that a large batch is never in memory decoded whole.
   * Only `batch.parentHash` then links a batch to the one before.
   */
  decodeEach?(batch: RawBatch<Raw>): Iterable<DecodedBlock>

  /**
   * What `fetchRange` keeps, as paths such as `logs/0xabc…/0xddf2…`. An archived path serves every
   * path below it, and `*` serves any one segment. Omitted: the archive is reused only by an
   * identical config.
   */
  readonly selectors?: readonly string[]

  /** True when fetching needs `range.facts`, so ranges cannot be fetched out of order. */
  readonly usesFacts?: boolean

  /**
   * The block now at a height; null when the chain has none there or the node has pruned it.
   * Throws when the node is behind. Required on chains with reorgs, and for handlers that run every so many blocks.
   */
  blockAt?(number: number, signal: AbortSignal): Promise<BlockHeader | null>

  /** The first block in which any configured contract exists; null when the chain cannot tell. */
  creationBlock?(signal: AbortSignal): Promise<number | null>

  /** What is at an address now, for `chainsink add` and `chainsink check`. The address is spelled, and no pattern. */
  discoverContract?(address: string, signal: AbortSignal): Promise<DiscoveredContract>

  tokenInfo?(token: TokenRef, block: number, signal: AbortSignal): Promise<TokenInfo>

  /** The coin of `transactions.fee`, where it differs between the family's networks. */
  nativeCoin?(signal: AbortSignal): Promise<TokenInfo>

  /**
   * The balance at the end of `block`, for `verify --balances`. A node that has no state for that block
   * answers for the newest that it has. Null when there is no way to ask: `balances` does not claim to hold
   * the whole of that token, or its contract refuses the question.
   */
  balanceOf?(holding: Holding, block: number, signal: AbortSignal): Promise<ChainBalance | null>

  /**
   * The events of named contracts, from the config or the chain. `init` calls it with an aborted signal,
   * so let only a request to the node fail on that. With `offline`, give what the config alone tells.
   * With `tables`, give the layouts of their stored tables too.
   */
  describeEvents?(signal: AbortSignal, options?: { offline?: boolean; tables?: boolean }): Promise<EventShape[]>

  /** Answers handlers' `chain.read`. */
  readonly reader?: ContractReader

  /** Pages of table rows as they stand now, loaded once below all indexed changes. */
  initialRows?(signal: AbortSignal): AsyncIterable<TableRow[]>

  /** What happened within a transaction; null when the chain has none with this hash, spelled by `spellHash`. */
  trace?(hash: string, options: TraceOptions, signal: AbortSignal): Promise<TransactionTrace | null>

  close?(): Promise<void>
}
