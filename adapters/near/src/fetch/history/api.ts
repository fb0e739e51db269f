import { z } from 'zod'
import {
  type BlockSpan,
  type Connection,
  EndpointPool,
  httpFailure,
  httpRequest,
  type JsonObject,
  jsonBody,
  NodeError,
  prefetch,
  type SourceContext,
} from '#core'
import { requestRate } from '../../node/transport.ts'
import { type IndexedTransaction, transactionsReply } from './transactions.ts'

/** The most that the server gives in one page of a listing, and takes in one request for transactions. */
export const PAGE_SIZE = 200
const HASHES_PER_REQUEST = 20

const height = z.int().nonnegative()
const blocksReply = z.object({
  blocks: z.array(z.object({ block_height: height, block_hash: z.string(), prev_block_height: height.nullish() })),
})
const accountReply = z.object({
  account_txs: z.array(z.object({ transaction_hash: z.string(), tx_block_height: height, tx_index: height })),
  resume_token: z.string().nullish(),
  txs_count: height.optional(),
})
const firstAccountReply = accountReply.extend({ txs_count: height })

export type IndexedBlock = z.infer<typeof blocksReply>['blocks'][number]
export type ListedTransaction = z.infer<typeof accountReply>['account_txs'][number]

/** The span is of the heights at which transactions began. Their receipts run later. */
export interface AccountQuery extends BlockSpan {
  account: string
  /** Whether to leave out transactions that only came from the account, or only named it. */
  asReceiver: boolean
}

/** The requests that listing and reading this many transactions takes. */
export function requestsFor(transactions: number): number {
  return Math.ceil(transactions / PAGE_SIZE + transactions / HASHES_PER_REQUEST)
}

/** The routes of FastNear's Transactions API. */
export class TransactionsApi {
  readonly concurrency: number
  private readonly connection: Connection
  private readonly pool: EndpointPool

  constructor(connection: Connection, { log, observer }: SourceContext) {
    this.concurrency = connection.concurrency
    this.connection = { ...connection, requestsPerSecond: requestRate(connection) }
    this.pool = new EndpointPool({ connection: this.connection, log, observer })
  }

  async oldestBlock(signal: AbortSignal): Promise<IndexedBlock | undefined> {
    return (await this.post('blocks', { desc: false, limit: 1 }, blocksReply, signal)).blocks[0]
  }

  async newestBlock(atMost: number | undefined, signal: AbortSignal): Promise<IndexedBlock | undefined> {
    return (await this.post('blocks', { to_block_height: atMost, limit: 1 }, blocksReply, signal)).blocks[0]
  }

  /** Too high where the server has stored a transaction twice. */
  async count(query: AccountQuery, signal: AbortSignal): Promise<number> {
    return (await this.post('account', { ...filterOf(query), limit: 1 }, firstAccountReply, signal)).txs_count
  }

  /** The account's transactions, oldest first. Each page comes with the count of them all. */
  async *pages(query: AccountQuery, signal: AbortSignal): AsyncGenerator<{ page: ListedTransaction[]; count: number }> {
    const request = { ...filterOf(query), desc: false, limit: PAGE_SIZE }
    const first = firstAccountReply.refine(({ account_txs, txs_count }) => account_txs.length > 0 || txs_count === 0, {
      error: 'it counts transactions, but lists none',
    })
    const opening = await this.post('account', request, first, signal)
    const count = opening.txs_count
    let reply: z.infer<typeof accountReply> = opening
    for (let listed = 0; reply.account_txs.length > 0; ) {
      yield { page: reply.account_txs, count }
      listed += reply.account_txs.length
      // The server drops repeated rows after its own limit, so a page without a token need not be the last.
      if (!reply.resume_token && listed >= count) return
      const after = placeOf(reply.account_txs.at(-1) as ListedTransaction)
      const next = accountReply.refine(({ account_txs }) => account_txs.every((row) => placeOf(row) > after), {
        error: 'a page does not follow the one before',
      })
      reply = await this.post('account', { ...request, resume_token: reply.resume_token ?? `${after}` }, next, signal)
    }
  }

  /** These transactions in any order, each with all of its receipts. */
  async *transactions(hashes: string[], signal: AbortSignal): AsyncGenerator<IndexedTransaction> {
    const groups = Array.from({ length: Math.ceil(hashes.length / HASHES_PER_REQUEST) }, (_, at) =>
      hashes.slice(at * HASHES_PER_REQUEST, (at + 1) * HASHES_PER_REQUEST),
    )
    const fetch = (group: string[], groupSignal: AbortSignal): Promise<IndexedTransaction[]> =>
      this.post('transactions', { tx_hashes: group }, transactionsReply(group), groupSignal)
    for await (const transactions of prefetch(groups, this.concurrency, fetch, signal)) yield* transactions
  }

  private post<Reply>(route: string, json: JsonObject, schema: z.ZodType<Reply>, signal: AbortSignal): Promise<Reply> {
    return this.pool.request({ method: `fastnear ${route}`, signal }, async (endpoint, attemptSignal) => {
      const url = new URL(endpoint.url)
      url.pathname = `${url.pathname.replace(/\/+$/, '')}/v0/${route}`
      const reply = await httpRequest(endpoint, this.connection, { url, json }, attemptSignal)
      if (reply.status !== 200) throw httpFailure(endpoint, reply)
      const parsed = schema.safeParse(jsonBody(endpoint, reply))
      if (parsed.success) return parsed.data
      const [problem] = parsed.error.issues.map(({ path, message }) => [path.join('.'), message].join(' ').trim())
      throw new NodeError('unavailable', `${endpoint.label} sent a faulty reply to /v0/${route}: ${problem}.`)
    })
  }
}

function filterOf({ account, asReceiver, from, to }: AccountQuery): JsonObject {
  return {
    account_id: account,
    is_receiver: asReceiver || undefined,
    from_tx_block_height: Math.max(0, from),
    // The server's source includes this bound, and its manual does not.
    to_tx_block_height: to + 1,
  }
}

/** A transaction's place in the chain, which is also the token that resumes after it. */
function placeOf({ tx_block_height, tx_index }: ListedTransaction): bigint {
  return (BigInt(tx_block_height) << 32n) | BigInt(tx_index)
}
