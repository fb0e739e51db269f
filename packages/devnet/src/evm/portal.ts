import type { IncomingMessage } from 'node:http'
import { gzipSync } from 'node:zlib'
import { z } from 'zod'
import { type HttpNode, type NodeReply, serveHttpNode } from '../http-node.ts'
import type { EndpointBehaviour } from '../simulated-network.ts'
import type { SimulatedBlock, SimulatedChain } from './chain.ts'
import { transactionsOf } from './wire.ts'

type Log = SimulatedBlock['logs'][number]

export interface PortalOptions {
  /** The dataset's first block. */
  startBlock?: number
  /** Its newest final block; the chain's when omitted. */
  finalHead?: number
  /** False leaves the chain id out of the metadata, as some datasets do. */
  namesChain?: boolean
  /** The blocks in one chunk of the dataset. Both edges of a chunk are sent. */
  chunkBlocks?: number
  /** False leaves out the first block of a chunk or reply unless it has logs. */
  sendsFirst?: boolean
  /** Ends every reply after this many lines, with no sign that more would follow. */
  mostLines?: number
  /** Changes the text of a stream, such as to cut it within a line. */
  alterStream?: (text: string) => string
  /** Changes what the dataset holds of a block's logs. */
  alterLogs?: (block: SimulatedBlock) => Log[]
  /** Answers a request in the portal's place, such as with a 529. */
  intercept?: (request: IncomingMessage) => NodeReply | undefined
}

const DATASET = '/datasets/simulated'
const MOST_BYTES = 256 * 1024
const MOST_ENTRIES = 100

const choices = z
  .array(z.string().toLowerCase())
  .transform((list) => new Set(list))
  .optional()
const flags = (...names: string[]) => z.partialRecord(z.enum(names), z.boolean()).default({})
const querySchema = z.strictObject({
  type: z.literal('evm'),
  fromBlock: z.int().default(0),
  toBlock: z.int().optional(),
  parentBlockHash: z.string().optional(),
  fields: z.strictObject({
    block: flags('number', 'hash', 'parentHash', 'timestamp'),
    log: flags('logIndex', 'transactionIndex', 'transactionHash', 'address', 'topics', 'data'),
  }),
  logs: z
    .array(z.strictObject({ address: choices, topic0: choices, topic1: choices, topic2: choices, topic3: choices }))
    .max(MOST_ENTRIES)
    .default([]),
})
type Query = z.output<typeof querySchema>

const json = (value: unknown, status = 200): NodeReply => ({ status, body: JSON.stringify(value) })
const refusal = (status: number, body: string): NodeReply => ({
  status,
  headers: { 'content-type': 'text/plain' },
  body,
})
const pick = (whole: object, fields: Partial<Record<string, boolean>>): object =>
  Object.fromEntries(Object.entries(whole).filter(([name]) => fields[name]))

/** A simulated SQD Portal with one dataset, written from the portal's specification. */
export class SimulatedPortal {
  /** The dataset's. */
  url = ''
  behaviour: EndpointBehaviour = {}
  /** Every stream that was served. */
  readonly queries: Query[] = []
  requests = 0
  readonly options: PortalOptions
  private readonly chain: SimulatedChain
  private server: HttpNode | undefined

  private constructor(chain: SimulatedChain, options: PortalOptions) {
    this.chain = chain
    this.options = options
  }

  static async start(chain: SimulatedChain, options: PortalOptions = {}): Promise<SimulatedPortal> {
    const portal = new SimulatedPortal(chain, options)
    portal.server = await serveHttpNode(
      (request, body) => portal.answer(request, body),
      () => portal.behaviour,
    )
    portal.url = portal.server.url + DATASET
    return portal
  }

  async close(): Promise<void> {
    await this.server?.close()
  }

  private get final(): number {
    return this.options.finalHead ?? Math.max(0, this.chain.head - (this.chain.finalityDepth ?? 0))
  }

  private answer(request: IncomingMessage, body: Buffer): NodeReply {
    this.requests++
    const intercepted = this.options.intercept?.(request)
    if (intercepted) return intercepted
    const { pathname, searchParams } = new URL(request.url ?? '', this.url)
    switch (`${request.method} ${pathname}`) {
      case `GET ${DATASET}/metadata`:
        return this.metadata(searchParams.getAll('expand[]').includes('metadata'))
      case `GET ${DATASET}/finalized-head`:
        return json({ number: this.final, hash: this.chain.block(this.final).hash })
      case `POST ${DATASET}/finalized-stream`:
        return this.stream(body)
      default:
        return refusal(404, 'Unknown dataset')
    }
  }

  private metadata(expand: boolean): NodeReply {
    const { startBlock = 0, namesChain = true } = this.options
    const metadata = expand && namesChain ? { evm: { chain_id: this.chain.chainId } } : undefined
    return json({ dataset: 'simulated', aliases: [], real_time: true, start_block: startBlock, metadata })
  }

  private stream(body: Buffer): NodeReply {
    if (body.length > MOST_BYTES) return refusal(400, 'Query is too large')
    const { data: query, error } = querySchema.safeParse(JSON.parse(body.toString()))
    if (error) return refusal(400, `Bad request: ${error.message}`)
    const { startBlock = 0, mostLines = Number.POSITIVE_INFINITY, alterStream } = this.options
    const { fromBlock, toBlock = this.final, parentBlockHash } = query
    if (fromBlock < startBlock) return refusal(400, `The dataset starts from block ${startBlock}`)
    if (toBlock < fromBlock) return refusal(400, 'toBlock is below fromBlock')
    if (fromBlock > this.final) return { status: 204, body: '' }
    const { parentHash } = this.chain.block(fromBlock)
    if (parentBlockHash && parentBlockHash !== parentHash) {
      return json({ previousBlocks: [{ number: fromBlock - 1, hash: parentHash }] }, 409)
    }
    this.queries.push(query)
    const lines: string[] = []
    for (const line of this.lines(query, Math.min(toBlock, this.final))) if (lines.push(line) >= mostLines) break
    const text = lines.join('')
    const headers = { 'content-type': 'application/jsonl', 'content-encoding': 'gzip' }
    return { headers, body: gzipSync(alterStream?.(text) ?? text, { level: 1 }) }
  }

  private *lines(query: Query, last: number): Generator<string> {
    const { chunkBlocks = 100_000, sendsFirst = true, alterLogs } = this.options
    for (let from = query.fromBlock; from <= last; ) {
      const to = Math.min(last, from - (from % chunkBlocks) + chunkBlocks - 1)
      const filled = [...this.chain.filled(from, to)].map(({ number }) => number)
      for (const number of new Set([from, ...filled, to])) {
        const block = this.chain.block(number)
        const logs = (alterLogs?.(block) ?? block.logs).filter((log) => query.logs.some((entry) => matches(entry, log)))
        if (logs.length > 0 || (sendsFirst && number === from) || number === to) yield lineOf(block, logs, query)
      }
      from = to + 1
    }
  }
}

/** Unlike in `eth_getLogs`, an empty list matches nothing. */
function matches({ address, topic0, topic1, topic2, topic3 }: Query['logs'][number], log: Log): boolean {
  const values = [log.address, ...log.topics]
  return [address, topic0, topic1, topic2, topic3].every(
    (list, at) => list?.has(values[at]?.toLowerCase() ?? '') ?? true,
  )
}

function lineOf(block: SimulatedBlock, logs: Log[], { fields }: Query): string {
  const transactions = transactionsOf(block)
  const shown = logs.map((log) =>
    pick({ ...log, transactionIndex: Math.max(0, transactions.indexOf(log.transactionHash ?? '')) }, fields.log),
  )
  return `${JSON.stringify({ header: pick(block, fields.block), logs: shown.length > 0 ? shown : undefined })}\n`
}
