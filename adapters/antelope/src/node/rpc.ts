import { z } from 'zod'
import {
  type Attempt,
  type ChainBalance,
  type Connection,
  type Endpoint,
  EndpointPool,
  httpFailure,
  httpRequest,
  isNodeFault,
  jsonBody,
  NodeError,
  type SourceContext,
} from '#core'
import { isName, nameValue, symbolCodeValue } from '../addresses.ts'
import { type AbiDefinition, abiFromBytes } from '../decode/abi/definition.ts'
import { Reader } from '../decode/reader.ts'

const PAGE_SIZE = 1000
/** How nodeos says that an account or table does not exist. Any other error may pass. */
const NOT_THERE = /account_query_exception|contract_table_query_exception|unknown key/

const OTHER_API = 'Add another chain API to rpc_urls.'

const name = z.string().refine(isName)
const utcTime = z.string().transform((text) => Date.parse(`${text.replace(/Z$/, '')}Z`))
const REPLIES = {
  get_info: z.object({ chain_id: z.string(), head_block_num: z.number().optional() }),
  get_raw_abi: z.object({ account_name: z.string(), abi: z.string().nullish() }),
  get_account: z.object({ created: utcTime.pipe(z.number()) }),
  get_table_by_scope: z.object({ rows: z.array(z.object({ scope: name })), more: name }),
  get_table_rows: z.object({
    rows: z.array(z.object({ data: z.hex(), payer: name })),
    more: z.boolean(),
    next_key: z.string().regex(/^\d*$/),
  }),
}

type Method = keyof typeof REPLIES
type Reply<Called extends Method> = z.infer<(typeof REPLIES)[Called]>

export interface TableId {
  account: string
  table: string
  scope: bigint
}

/** Both ends are included. */
export interface KeyRange {
  from?: bigint
  to?: bigint
  limit?: number
}

export interface RowPage {
  rows: { data: Buffer; payer: string }[]
  /** The primary key that the next page starts at. */
  next: bigint | null
}

/**
 * A source's `rpc_urls`. They tell only how things stand now. Scopes and bounds are always sent as decimal
 * numbers, since the node would read a name made of digits as one.
 */
export class RpcClient {
  private readonly pool: EndpointPool
  private readonly connection: Connection
  private readonly network: (signal: AbortSignal) => Promise<Record<string, string>>

  /** `connection` is that of State History, and `network` gives the identity that every endpoint must have. */
  constructor(urls: string[], connection: Connection, context: SourceContext, network: RpcClient['network']) {
    this.connection = connection
    this.network = network
    const { log, observer } = context
    const identify = async (endpoint: Endpoint, signal: AbortSignal): Promise<Record<string, string>> => ({
      chain_id: (await this.post(endpoint, 'get_info', {}, signal)).chain_id.toLowerCase(),
    })
    this.pool = new EndpointPool({ connection: { ...connection, urls }, log, observer, identify })
  }

  async abi(account: string, signal: AbortSignal): Promise<AbiDefinition | null> {
    const reply = await unlessMissing(this.call('get_raw_abi', { account_name: account }, signal))
    return reply?.abi ? abiFromBytes(Buffer.from(reply.abi, 'base64')) : null
  }

  /** Milliseconds; null when there is no such account. */
  async createdAt(account: string, signal: AbortSignal): Promise<number | null> {
    return (await unlessMissing(this.call('get_account', { account_name: account }, signal)))?.created ?? null
  }

  /** From the `stat` table of a token contract. */
  async tokenStat(
    account: string,
    symbol: string,
    signal: AbortSignal,
  ): Promise<{ precision: number; issuer: string } | null> {
    const page = await unlessMissing(this.rows({ account, table: 'stat', scope: symbolCodeValue(symbol) }, {}, signal))
    const data = page?.rows[0]?.data
    return data && data.length >= 40 ? { precision: data.readUInt8(8), issuer: new Reader(data).nameAt(32) } : null
  }

  /**
   * From the `accounts` table of a token contract. The node does not say which block a row is of, so its head is
   * asked before and after. Null when the contract has no such table, or its rows are no balances.
   */
  async balance(account: string, symbol: string, holder: string, signal: AbortSignal): Promise<ChainBalance | null> {
    const key = symbolCodeValue(symbol)
    const request = rowsRequest({ account, table: 'accounts', scope: nameValue(holder) }, { from: key, to: key })
    const asking = this.request('get_table_rows', signal, async (endpoint, attempt) => {
      const before = (await this.post(endpoint, 'get_info', {}, attempt)).head_block_num
      await this.pool.pace(endpoint, attempt)
      const { rows } = await this.post(endpoint, 'get_table_rows', request, attempt)
      await this.pool.pace(endpoint, attempt)
      const after = (await this.post(endpoint, 'get_info', {}, attempt)).head_block_num
      // A balance of nothing may have no row.
      const amount = rows[0] ? amountIn(Buffer.from(rows[0].data, 'hex'), key) : 0n
      if (amount === null || before === undefined || after === undefined) return null
      return { amount, at: { from: Math.min(before, after), to: Math.max(before, after) } }
    })
    return unlessMissing(asking)
  }

  /** Every scope that may hold rows of a table, once each, in pages. */
  async *scopes(account: string, table: string, signal: AbortSignal): AsyncGenerator<bigint[]> {
    let newest = -1n
    for (let bound = 0n; bound < 2n ** 64n; ) {
      const request = { code: account, table, lower_bound: String(bound), limit: PAGE_SIZE }
      const { rows, more } = await this.call('get_table_by_scope', request, signal)
      if (more !== '' && nameValue(more) < bound) throw pagingStopped(account, table, `scope ${more}`)
      // The limit counts the tables of a scope, so one scope can fill every page. Then it is tried and stepped over.
      const stuck = more !== '' && nameValue(more) === bound
      const unseen = (stuck ? [bound] : rows.map((row) => nameValue(row.scope))).filter((scope) => scope > newest)
      newest = unseen.at(-1) ?? newest
      yield unseen
      if (more === '') return
      bound = stuck ? bound + 1n : nameValue(more)
    }
  }

  async rows(id: TableId, keys: KeyRange, signal: AbortSignal): Promise<RowPage> {
    const { rows, more, next_key } = await this.call('get_table_rows', rowsRequest(id, keys), signal)
    const next = more ? BigInt(next_key) : null
    if (next !== null && next <= (keys.from ?? -1n)) throw pagingStopped(id.account, id.table, `key ${next}`)
    return { rows: rows.map(({ data, payer }) => ({ data: Buffer.from(data, 'hex'), payer })), next }
  }

  private call<Called extends Method>(method: Called, json: object, signal: AbortSignal): Promise<Reply<Called>> {
    return this.request(method, signal, (endpoint, attempt) => this.post(endpoint, method, json, attempt))
  }

  private async request<Result>(method: Method, signal: AbortSignal, attempt: Attempt<Result>): Promise<Result> {
    Object.assign(this.pool.network, await this.network(signal))
    return this.pool.request({ method, signal }, attempt)
  }

  private async post<Called extends Method>(
    endpoint: Endpoint,
    method: Called,
    json: object,
    signal: AbortSignal,
  ): Promise<Reply<Called>> {
    const url = new URL(endpoint.url)
    url.pathname = `${url.pathname.replace(/(\/v1(\/chain)?)?\/*$/, '')}/v1/chain/${method}`
    // The source's headers may hold a key for State History, which another provider must not see.
    const sameHost = this.connection.urls.some((ship) => new URL(ship).hostname === url.hostname)
    const connection = sameHost ? this.connection : { ...this.connection, headers: {} }
    const reply = await httpRequest(endpoint, connection, { url, json }, signal)
    if (reply.status !== 200) {
      const failure = httpFailure(endpoint, reply)
      const missing = [400, 500].includes(reply.status) && NOT_THERE.test(reply.body.toString())
      if (missing) throw new NodeError('refused', failure.message)
      // The reader of a message about a block would otherwise look for the fault in `urls`.
      throw failure.outage ? failure : new NodeError(failure.fault, failure.message, { remedy: OTHER_API })
    }
    const parsed = REPLIES[method].safeParse(jsonBody(endpoint, reply))
    if (parsed.success) return parsed.data as Reply<Called>
    throw new NodeError('unavailable', `${endpoint.label} sent a reply to ${method} that is not of its form.`, {
      remedy: OTHER_API,
    })
  }
}

function pagingStopped(account: string, table: string, where: string): NodeError {
  return new NodeError('unavailable', `Paging through ${account}'s table ${table} stopped at ${where}.`, {
    remedy: 'Put a node that allows longer replies (http-max-response-time-ms) first in rpc_urls.',
  })
}

function rowsRequest({ account, table, scope }: TableId, keys: KeyRange): object {
  return {
    code: account,
    table,
    scope: String(scope),
    lower_bound: keys.from?.toString(),
    upper_bound: keys.to?.toString(),
    limit: keys.limit ?? PAGE_SIZE,
    json: false,
    show_payer: true,
  }
}

/** The amount of the asset that a row begins with; null unless it is of this symbol code. */
function amountIn(row: Buffer, symbolCode: bigint): bigint | null {
  return row.length >= 16 && row.readBigUInt64LE(8) >> 8n === symbolCode ? row.readBigInt64LE() : null
}

export async function unlessMissing<Result>(call: Promise<Result>): Promise<Result | null> {
  try {
    return await call
  } catch (error) {
    if (isNodeFault(error, 'refused')) return null
    throw error
  }
}
