import { Admin } from './admin.ts'
import type {
  Block,
  BlockFilter,
  Contract,
  Finding,
  TokenTotals,
  Transaction,
  TransactionFilter,
} from './explorer-types.ts'
import { type Listing, listing } from './listing.ts'
import {
  type SqlInfo,
  type SqlOptions,
  type SqlParameter,
  type SqlQuery,
  type SqlResult,
  type SqlUpdate,
  sqlBody,
  watchSql,
} from './sql.ts'
import { type Change, type StreamOptions, streamChanges } from './stream.ts'
import type { Trace } from './trace-types.ts'
import { type CallOptions, type ClientOptions, path, type RequestOptions, Transport } from './transport.ts'
import type {
  Activity,
  ActivityFilter,
  Balance,
  BalanceDay,
  ChainEvent,
  CountedPage,
  DayRange,
  EventFilter,
  JsonObject,
  Moment,
  Paging,
  Status,
  Token,
  TokenDay,
  TokenFilter,
  Transfer,
  TransferFilter,
  View,
  ViewQuery,
} from './types.ts'
import { type Snapshot, type WatchOptions, watchEvents } from './watch.ts'

type Limit = Pick<Paging, 'limit'>
type OneToken = { source?: string; token_id?: string }

/** Filters always name their operator, so that a column may be called `limit` or `order`. */
function viewParameters({ where = {}, select, ...rest }: ViewQuery): object {
  const named = Object.entries(where).flatMap(([column, test]) => {
    const isValue = typeof test !== 'object' || Array.isArray(test) || test instanceof Date
    const tests = isValue ? { eq: test } : (test ?? { null: true })
    return Object.entries(tests).map(([operator, value]) => [`${column}.${operator}`, value])
  })
  return { ...Object.fromEntries(named), ...rest, select: select?.join(',') }
}

export class Client {
  /** The operator's controls, which need an admin key. */
  readonly admin: Admin
  readonly #transport: Transport

  constructor(options: ClientOptions) {
    this.#transport = new Transport(options)
    this.admin = new Admin(this.#transport)
  }

  status(options?: CallOptions): Promise<Status> {
    return this.request('GET', '/v1/status', options)
  }

  events(query?: EventFilter & Paging, options?: CallOptions): Listing<ChainEvent, CountedPage<ChainEvent>> {
    return listing(this.#transport, '/v1/events', query, options)
  }

  /** Every change from now, `from_block` or `after` on, with no gap and no repeat however often it reconnects. */
  stream(filter: EventFilter = {}, options: StreamOptions = {}): AsyncGenerator<Change> {
    return streamChanges(this.#transport, filter, options)
  }

  /** The newest events, kept current: retractions and finality are applied for you. */
  watch(
    filter: Omit<EventFilter, 'from_block' | 'from_time'> = {},
    options: WatchOptions = {},
  ): AsyncGenerator<Snapshot> {
    return watchEvents(this.#transport, filter, options)
  }

  transfers(query?: TransferFilter & Paging, options?: CallOptions): Listing<Transfer, CountedPage<Transfer>> {
    return listing(this.#transport, '/v1/transfers', query, options)
  }

  tokens(
    query?: TokenFilter & Limit & { totals?: boolean },
    options?: CallOptions,
  ): Listing<Token & { totals?: TokenTotals }> {
    return listing(this.#transport, '/v1/tokens', query, options)
  }

  /** Largest first. */
  holders(token: string, query?: OneToken & Moment & Limit, options?: CallOptions): Listing<Balance> {
    return listing(this.#transport, path`/v1/tokens/${token}/holders`, query, options)
  }

  /** An account's balances on every source. */
  balances(account: string, query?: TokenFilter & Moment & Limit, options?: CallOptions): Listing<Balance> {
    return listing(this.#transport, path`/v1/accounts/${account}/balances`, query, options)
  }

  balance(
    token: string,
    holder: string,
    query?: OneToken & Moment,
    options?: CallOptions,
  ): Promise<Balance & { at_block: number }> {
    return this.request('GET', path`/v1/tokens/${token}/balances/${holder}`, { ...options, query })
  }

  /** A token's holders, supply and volume, newest day first. */
  tokenHistory(token: string, query?: OneToken & DayRange, options?: CallOptions): Listing<TokenDay> {
    return listing(this.#transport, path`/v1/tokens/${token}/history`, query, options)
  }

  /** An account's balances on every source, newest day first. */
  balanceHistory(account: string, query?: TokenFilter & DayRange, options?: CallOptions): Listing<BalanceDay> {
    return listing(this.#transport, path`/v1/accounts/${account}/history`, query, options)
  }

  /** What each transaction meant for an account, on every source. */
  activities(
    account: string,
    query?: ActivityFilter & Omit<Paging, 'exact_count'>,
    options?: CallOptions,
  ): Listing<Activity> {
    return listing(this.#transport, path`/v1/accounts/${account}/activities`, query, options)
  }

  /** Of the sources that keep transactions. */
  blocks(query?: BlockFilter & Paging, options?: CallOptions): Listing<Block, CountedPage<Block>> {
    return listing(this.#transport, '/v1/blocks', query, options)
  }

  transactions(
    query?: TransactionFilter & Paging,
    options?: CallOptions,
  ): Listing<Transaction, CountedPage<Transaction>> {
    return listing(this.#transport, '/v1/transactions', query, options)
  }

  contracts(
    query?: Pick<EventFilter, 'source' | 'contract'> & Limit & { totals?: boolean },
    options?: CallOptions,
  ): Listing<Contract> {
    return listing(this.#transport, '/v1/contracts', query, options)
  }

  /** What an address, a hash, a block number, or part of a symbol or name may mean, best first. */
  async search(
    text: string,
    query?: Pick<TokenFilter, 'source'> & Limit & { quick?: boolean },
    options?: CallOptions,
  ): Promise<Finding[]> {
    return (await this.request<{ data: Finding[] }>('GET', '/v1/search', { ...options, query: { ...query, q: text } }))
      .data
  }

  /** A transaction's call tree, from the node. */
  trace(hash: string, query?: { source?: string; storage?: boolean }, options?: CallOptions): Promise<Trace> {
    return this.request('GET', path`/v1/transactions/${hash}/trace`, { ...options, query })
  }

  async views(options?: CallOptions): Promise<View[]> {
    return (await this.request<{ data: View[] }>('GET', '/v1/views', options)).data
  }

  rows<Row = JsonObject>(view: string, query: ViewQuery = {}, options?: CallOptions): Listing<Row> {
    return listing(this.#transport, path`/v1/views/${view}`, viewParameters(query), options)
  }

  /** A link to all matching rows as CSV. A link carries no key: where one is required, give a token. */
  csvUrl(view: string, query: ViewQuery & { access_token?: string } = {}): string {
    return this.#transport.url(path`/v1/views/${view}`, { ...viewParameters(query), format: 'csv' })
  }

  /** Runs one read-only statement, with `params` for `$1`, `$2` and so on. */
  async sql(sql: string, params?: readonly SqlParameter[], { signal, maxRows }: SqlOptions = {}): Promise<SqlResult> {
    return this.request('POST', '/v1/sql', { signal, body: sqlBody({ sql, params, maxRows }) })
  }

  /** The result of each named query, and a new one whenever a commit changes it. All share one connection. */
  watchSql<Id extends string>(
    queries: Record<Id, SqlQuery | string>,
    options: Omit<StreamOptions, 'after'> = {},
  ): AsyncGenerator<SqlUpdate<Id>> {
    return watchSql(this.#transport, queries, options)
  }

  /** Whether this client may run SQL, and why not. */
  sqlInfo(options?: CallOptions): Promise<SqlInfo> {
    return this.request('GET', '/v1/sql', options)
  }

  /** Exchanges the key for a short-lived token that can only read, to hand to a browser. */
  createToken(query?: { expires_in?: number }, options?: CallOptions): Promise<{ token: string; expires_at: string }> {
    return this.request('POST', '/v1/auth/token', { ...options, query })
  }

  /** Any other JSON route, by a path that begins with `/`. */
  request<Reply = unknown>(method: string, route: string, options?: RequestOptions): Promise<Reply> {
    return this.#transport.json(method, route, options)
  }
}

export function createClient(options: ClientOptions): Client {
  return new Client(options)
}
