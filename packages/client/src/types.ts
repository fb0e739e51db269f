// The API's own spelling. Times are ISO 8601, and amounts decimal strings.

export type Json = string | number | boolean | null | Json[] | JsonObject
export type JsonObject = { [key: string]: Json }

type AnyOf<Value> = Value | Value[]
type Scalar = string | number | bigint | boolean | Date

export interface Page<Row> {
  data: Row[]
  /** Null on the last page. */
  next_cursor: string | null
  limit: number
}

export interface CountedPage<Row> extends Page<Row> {
  total: number
  /** Whether `total` is an estimate. */
  approximate: boolean
}

export interface Paging {
  /** Rows a page: 100 by default, and at most 1,000. */
  limit?: number
  order?: 'asc' | 'desc'
  exact_count?: boolean
}

interface RangeFilter {
  source?: AnyOf<string>
  chain_id?: AnyOf<string | number>
  from_block?: number
  to_block?: number
  from_time?: Date | string
  to_time?: Date | string
  tx_hash?: AnyOf<string>
}

/** All parts must hold, and a list matches any of its values. */
export interface EventFilter extends RangeFilter, Partial<Record<`topic${0 | 1 | 2 | 3}`, AnyOf<string>>> {
  /** An address in any spelling, or the name of a configured contract. */
  contract?: AnyOf<string>
  name?: AnyOf<string>
  kind?: AnyOf<ChainEvent['kind']>
  block_hash?: AnyOf<string>
  log_index?: AnyOf<number | string>
  event_type?: AnyOf<string>
  /** Decoded arguments by path, as in `{ to: '0x…', 'order.id': 7 }`. */
  arg?: Record<string, AnyOf<Scalar>>
}

export interface TokenFilter {
  source?: AnyOf<string>
  chain_id?: AnyOf<string | number>
  token?: AnyOf<string>
  token_id?: AnyOf<string>
}

export interface TransferFilter extends RangeFilter, TokenFilter {
  from?: AnyOf<string>
  to?: AnyOf<string>
  /** Either side. */
  address?: AnyOf<string>
}

interface ChainRow {
  /** The same in every version, and different between forks. */
  id: string
  source: string
  chain_id: string | null
  block_number: number
  event_index: string
  block_time: string
  tx_hash: string | null
  /** True once a reorg cannot remove it. */
  final: boolean
}

export interface ChainEvent extends ChainRow {
  block_hash: string | null
  contract: string
  kind: 'event' | 'call' | 'state'
  name: string | null
  success: boolean
  /** A number that JavaScript would round is a string here. */
  args: Json
  meta: JsonObject | null
}

export interface Transfer extends ChainRow {
  transfer_index: number
  token: string
  token_id: string | null
  /** Null for a mint. */
  from_address: string | null
  /** Null for a burn. */
  to_address: string | null
  amount: string
}

interface TokenFacts {
  source: string
  chain_id: string | null
  token: string
  token_id: string | null
  symbol: string | null
  decimals: number | null
  /** True when the token is older than the index, so that balances miss transfers. Null when that is unknown. */
  partial: boolean | null
}

export interface Token extends TokenFacts {
  name: string | null
  indexed_from: number
}

export interface Balance extends TokenFacts {
  holder: string
  amount: string
  /** In whole tokens, exactly. Null while `decimals` is unknown. */
  whole_amount: string | null
  block_number: number | null
}

/** When balances are wanted; now, if neither is given. */
export interface Moment {
  at_block?: number
  at_time?: RangeFilter['to_time']
}

/** Days are in UTC and written as `2024-05-01`. Both ends are included. */
export interface DayRange extends Pick<Paging, 'limit' | 'order'> {
  from_day?: string
  to_day?: string
}

/** A token at the end of a day, and what moved on that day. */
export interface TokenDay extends TokenFacts {
  day: string
  holders: number
  supply: string
  whole_supply: string | null
  transfers: number
  volume: string
  whole_volume: string | null
}

/** A balance at the end of a day on which the holder had a transfer of that token. */
export interface BalanceDay extends Omit<Balance, 'block_number'> {
  day: string
  received: string
  sent: string
}

export interface ActivityFilter extends Omit<RangeFilter, 'tx_hash'> {
  platform?: AnyOf<string>
  type?: AnyOf<string>
  tag?: AnyOf<string>
  /** Gives each activity's `actions`. The three filters above then match those too. */
  actions?: boolean
}

export interface ActivityAmount {
  /** The token's contract, or `native`. */
  token: string
  token_id: string | null
  amount: string
  symbol: string | null
  decimals: number | null
}

/** What one transaction meant for one account. */
export interface Activity {
  source: string
  chain_id?: string | null
  account: string
  block_number: number
  block_time: string
  tx_hash: string | null
  final: boolean
  success: boolean | null
  /** Null, like `description` and `verified`, when no rule matched. */
  platform: string | null
  /** Such as `swap` or `transfer`. */
  type: string
  tag: string
  description: string | null
  /** False when the rule takes events from any contract. */
  verified: boolean | null
  sent: ActivityAmount[]
  received: ActivityAmount[]
  /** Null if the account paid none, or it is unknown. */
  fee: ActivityAmount | null
  /** The whole fee, of which `fee` is the first part when it was paid in several coins. */
  fees: ActivityAmount[]
  /** Only with `actions: true`. */
  actions?: ActivityAction[]
}

/** One step of an activity, such as an approval before a swap. */
export interface ActivityAction
  extends Pick<Activity, 'platform' | 'type' | 'tag' | 'description' | 'verified' | 'sent' | 'received'> {
  from: string | null
  to: string | null
  /** The values that its rule names. An amount is an `ActivityAmount`. */
  details: Record<string, unknown>
  block_number: number
  event_index: string | null
}

export interface SourceStatus {
  name: string
  chain: string
  chain_id: string | null
  /** Such as `backfilling`, `live`, `paused` or `failed`. */
  state: string
  first_block: number | null
  block: number | null
  final: number | null
  head: number | null
  target: number | null
  lag: number | null
  blocks_per_second: number
  events_per_second: number
  seconds_left: number | null
  events: number
  dead_letters: number
  /** Blocks still to backfill for new contracts. */
  adding: { from: number; to: number } | null
  /** Partitions whose indexes are yet to be built. Searches of them are slow. */
  unindexed_partitions: number
  /** The last error, kept after recovery. */
  error: string | null
  error_at: string | null
}

export interface Status {
  app_version: string | null
  sources: SourceStatus[]
  backfilling: { app_version: string; status: string; blocked?: string; sources: SourceStatus[] }[]
  /** Only under `chainsink dev`. */
  dev?: {
    state: 'building' | 'ready' | 'broken'
    build: number
    problems: { message: string; file: string | null; line: number | null; excerpt: { line: number; text: string }[] }[]
  }
}

export interface View {
  name: string
  kind: 'view' | 'materialized view' | 'table'
  description: string | null
  columns: { name: string; type: string; description: string | null }[]
}

export type Operator = 'eq' | 'ne' | 'gt' | 'gte' | 'lt' | 'lte' | 'like' | 'ilike' | 'null'

export interface ViewQuery {
  /** By column: a value, any of a list, null, or operators, as in `{ amount: { gte: 1000n } }`. */
  where?: Record<string, AnyOf<Scalar> | null | Partial<Record<Operator, AnyOf<Scalar>>>>
  /** As in `-amount,holder`. */
  order?: string
  select?: string[]
  limit?: number
}
