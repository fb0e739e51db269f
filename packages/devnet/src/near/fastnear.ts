import type { Json, JsonObject } from '#core'
import { type HttpNode, type NodeReply, serveHttpNode } from '../http-node.ts'
import type { EndpointBehaviour } from '../simulated-network.ts'
import type { NearChain } from './chain.ts'
import { type AccountRow, TransactionIndex } from './transaction-index.ts'

const LIMITS = { account: 200, blocks: 100, transactions: 20 }
/** The server reads this many rows beyond the limit, and then drops repeats. */
const SPARE_ROWS = 50

export interface FastnearOptions {
  behaviour?: EndpointBehaviour
  /** The block at which its indexer was started. The default is the chain's first. */
  first?: number
  /** Asked of every request, as `?apiKey=` or as a Bearer token. */
  apiKey?: string
  /** How often each row is stored, as it is until the database has merged its parts. */
  copies?: number
  /** Changes the body of a reply, as a faulty server would. */
  alter?: (route: string, reply: JsonObject) => Json
}

interface Query {
  [flag: `is_${string}`]: boolean | undefined
  account_id?: string
  from_tx_block_height?: number
  to_tx_block_height?: number
  from_block_height?: number
  to_block_height?: number
  resume_token?: string
  tx_hashes?: string[]
  limit?: number
  desc?: boolean
}

/** A simulated server of FastNear's Transactions API, over a simulated chain. */
export class FastnearServer {
  behaviour: EndpointBehaviour
  /** The route of every request so far. */
  readonly requests: string[] = []
  readonly options: FastnearOptions
  private readonly chain: NearChain
  private readonly index: TransactionIndex
  private server: HttpNode | null = null

  private constructor(chain: NearChain, options: FastnearOptions) {
    this.chain = chain
    this.options = options
    this.behaviour = options.behaviour ?? {}
    this.index = new TransactionIndex(chain, this.first)
  }

  static async start(chain: NearChain, options: FastnearOptions = {}): Promise<FastnearServer> {
    const service = new FastnearServer(chain, options)
    service.server = await serveHttpNode(
      ({ method, url, headers }, body) => {
        const { pathname, searchParams } = new URL(url ?? '/', service.url)
        service.requests.push(pathname)
        const key = searchParams.get('apiKey') ?? headers.authorization?.replace('Bearer ', '')
        if (options.apiKey && key !== options.apiKey) return { status: 401, body: '"Invalid API key"' }
        return method === 'POST' ? service.answer(pathname, JSON.parse(body.toString())) : { status: 404, body: '' }
      },
      () => service.behaviour,
    )
    return service
  }

  get url(): string {
    return this.server?.url ?? ''
  }

  async close(): Promise<void> {
    await this.server?.close()
  }

  private get first(): number {
    return this.options.first ?? this.chain.genesis
  }

  private get head(): number {
    return this.chain.head - (this.behaviour.lag ?? 0)
  }

  private answer(route: string, query: Query): NodeReply {
    const reply = (body: JsonObject): NodeReply => ({ body: JSON.stringify(this.options.alter?.(route, body) ?? body) })
    this.index.catchUp()
    if (route === '/v0/blocks') return reply({ blocks: this.blocks(query) })
    if (route === '/v0/account') {
      const isValid = query.account_id && /^[a-z\d._-]{2,64}$/.test(query.account_id)
      const isUnsigned = [query.from_tx_block_height, query.to_tx_block_height].every((bound = 0) => bound >= 0)
      return isValid && isUnsigned ? reply(this.account(query)) : { status: 400, body: 'Json deserialize error' }
    }
    if (route !== '/v0/transactions') return { status: 404, body: '' }
    const { tx_hashes: hashes = [] } = query
    if (hashes.length > LIMITS.transactions) {
      const message = `Too many transactions requested. Limit is ${LIMITS.transactions}`
      return { status: 400, body: JSON.stringify({ error: 'Bad request', message }) }
    }
    // In no order, and with no word of those that it lacks.
    return reply({ transactions: hashes.toSorted().flatMap((hash) => this.index.bodies(hash, this.head)) })
  }

  private blocks({ from_block_height = 0, to_block_height = this.head, desc = true, limit }: Query): Json[] {
    const [from, to] = [Math.max(from_block_height, this.first), Math.min(to_block_height, this.head)]
    const most = Math.min(limit ?? LIMITS.blocks, LIMITS.blocks)
    const blocks: Json[] = []
    for (let step = 0; step <= to - from && blocks.length < most; step++) {
      const header = this.chain.header(desc ? to - step : from + step)
      if (!header) continue
      const { height, hash, prev_height, prev_hash, timestamp_nanosec: block_timestamp } = header
      const links = { prev_block_height: prev_height, prev_block_hash: prev_hash }
      blocks.push({ block_height: height, block_hash: hash, ...links, block_timestamp })
    }
    return blocks
  }

  private account(query: Query): JsonObject {
    const { account_id = '', from_tx_block_height: from = 0, to_tx_block_height: to = this.head, desc = true } = query
    const flags = Object.entries(query).filter(([name, value]) => name.startsWith('is_') && value !== null)
    const rows = this.index
      .rowsOf(account_id, this.head)
      .filter((row) => from <= row.tx_block_height && row.tx_block_height <= to)
      .filter((row) => flags.every(([name, value]) => (row[name as keyof AccountRow] ?? false) === value))
      .flatMap((row) => Array<AccountRow>(this.options.copies ?? 1).fill(row))
    if (desc) rows.reverse()

    const limit = Math.min(query.limit ?? LIMITS.account, LIMITS.account)
    const resume = query.resume_token === undefined ? null : BigInt(query.resume_token)
    const rest = resume === null ? rows : rows.filter((row) => (desc ? tokenOf(row) < resume : tokenOf(row) > resume))
    const page = [...new Set(rest.slice(0, limit + SPARE_ROWS))].slice(0, limit)
    const last = page[limit - 1]
    return {
      account_txs: page,
      ...(last && { resume_token: String(tokenOf(last)) }),
      ...(resume === null && { txs_count: rows.length }),
    }
  }
}

function tokenOf({ tx_block_height, tx_index }: AccountRow): bigint {
  return (BigInt(tx_block_height) << 32n) | BigInt(tx_index)
}
