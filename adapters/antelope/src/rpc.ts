import { z } from 'zod'
import {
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
import { type AbiDefinition, abiFromBytes } from './abi/definition.ts'
import { isName, nameValue, symbolCodeValue } from './names.ts'
import { Reader } from './reader.ts'

const PAGE_SIZE = 1000
/** How nodeos says that an account or table does not exist. Any other error may pass. */
const NOT_THERE = /account_query_exception|contract_table_query_exception|unknown key/

const name = z.string().refine(isName)
const utcTime = z.string().transform((text) => Date.parse(`${text.replace(/Z$/, '')}Z`))
const REPLIES = {
  get_info: z.object({ chain_id: z.string() }),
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

  /** Every scope that may hold rows of a table, once each, in pages. */
  async *scopes(account: string, table: string, signal: AbortSignal): AsyncGenerator<bigint[]> {
    let newest = -1n
    for (let bound = 0n; bound < 2n ** 64n; ) {
      const request = { code: account, table, lower_bound: String(bound), limit: PAGE_SIZE }
      const { rows, more } = await this.call('get_table_by_scope', request, signal)
      // The limit counts the tables of a scope, so one scope can fill every page. Then it is tried and stepped over.
      const stuck = more !== '' && nameValue(more) <= bound
      const unseen = (stuck ? [bound] : rows.map((row) => nameValue(row.scope))).filter((scope) => scope > newest)
      newest = unseen.at(-1) ?? newest
      yield unseen
      if (more === '') return
      bound = stuck ? bound + 1n : nameValue(more)
    }
  }

  async rows(id: TableId, keys: { from?: bigint; to?: bigint }, signal: AbortSignal): Promise<RowPage> {
    const request = {
      code: id.account,
      table: id.table,
      scope: String(id.scope),
      lower_bound: keys.from?.toString(),
      upper_bound: keys.to?.toString(),
      limit: PAGE_SIZE,
      json: false,
      show_payer: true,
    }
    const { rows, more, next_key } = await this.call('get_table_rows', request, signal)
    const next = more ? BigInt(next_key) : null
    if (next !== null && next <= (keys.from ?? -1n)) {
      throw new NodeError('unavailable', `Paging through ${id.account}'s table ${id.table} stopped at key ${next}.`, {
        remedy: 'Put a node that allows longer replies (http-max-response-time-ms) first in rpc_urls.',
      })
    }
    return { rows: rows.map(({ data, payer }) => ({ data: Buffer.from(data, 'hex'), payer })), next }
  }

  private async call<Called extends Method>(method: Called, json: object, signal: AbortSignal): Promise<Reply<Called>> {
    Object.assign(this.pool.network, await this.network(signal))
    return this.pool.request({ method, signal }, (endpoint, attempt) => this.post(endpoint, method, json, attempt))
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
      throw missing ? new NodeError('refused', failure.message) : failure
    }
    const parsed = REPLIES[method].safeParse(jsonBody(endpoint, reply))
    if (parsed.success) return parsed.data as Reply<Called>
    throw new NodeError('unavailable', `${endpoint.label} sent a reply to ${method} that is not of its form.`)
  }
}

async function unlessMissing<Result>(call: Promise<Result>): Promise<Result | null> {
  try {
    return await call
  } catch (error) {
    if (isNodeFault(error, 'refused')) return null
    throw error
  }
}
