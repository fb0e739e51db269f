import { type Endpoint, httpFailure, jsonBody, NodeError, type SourceContext } from '#core'
import { Archives } from './archives.ts'
import type { NearConfig } from './config.ts'
import { isObject } from './exact-json.ts'
import { type Extract, extract, type Header, readHeader, type Wanted } from './message.ts'
import { type Reply, Transport } from './transport.ts'

const NO_SUCH_ROUTE = [404, 405]

/** neardata's routes. It serves final blocks, and `null` for a height where it has none. */
export class Neardata {
  readonly transport: Transport
  readonly archives: Archives
  /** The newest height that each endpoint has been seen to have. */
  private readonly heads = new Map<Endpoint, number>()
  /** Mirrors and caches that serve whole blocks only. */
  private readonly withoutHeaders = new Set<Endpoint>()

  constructor({ connection, tuning }: NearConfig, { log, observer }: SourceContext) {
    const identify = (endpoint: Endpoint, signal: AbortSignal): Promise<Record<string, string>> =>
      this.identify(endpoint, signal)
    this.transport = new Transport({ connection, log, observer, identify }, tuning.api_key)
    this.archives = new Archives(this.transport, log)
  }

  get network(): Record<string, string> {
    return { ...this.transport.pool.network }
  }

  /** The network's first height; 0 until a server has said. */
  get firstHeight(): number {
    return Number(this.transport.pool.network.first_block ?? 0)
  }

  get newestHeight(): number {
    return Math.max(0, ...this.heads.values())
  }

  head(signal: AbortSignal): Promise<Header> {
    return this.transport.pool.request({ method: 'last_block', signal }, async (endpoint, attemptSignal) => {
      const head = await this.headOf(endpoint, attemptSignal)
      this.transport.pool.reportHead(endpoint, head.height)
      return head
    })
  }

  header(height: number, signal: AbortSignal): Promise<Header | null> {
    return this.transport.pool.request({ method: 'headers', signal }, async (endpoint, attemptSignal) => {
      const block = jsonBody(endpoint, await this.get(endpoint, height, attemptSignal, true))
      return block === null ? null : atHeight(height, headerIn(block))
    })
  }

  /** With `insist`, an endpoint that has no block there is passed over, and `history_unavailable` thrown if all are. */
  block(height: number, wanted: Wanted, signal: AbortSignal, insist = false): Promise<Extract | null> {
    return this.transport.pool.request({ method: 'block', signal }, async (endpoint, attemptSignal) => {
      const reply = await this.get(endpoint, height, attemptSignal)
      const block = extract(reply.body.toString(), wanted)
      if (!block && insist) throw new NodeError('history_unavailable', `${endpoint.label} has no block ${height}.`)
      this.archives.sawBlockFrom(endpoint, reply.url)
      return block && { ...atHeight(height, block), endpoint }
    })
  }

  private async headOf(endpoint: Endpoint, signal: AbortSignal): Promise<Header> {
    const reply = await this.getHeaders(endpoint, '/v0/last_block/final', signal)
    if (NO_SUCH_ROUTE.includes(reply.status)) {
      throw new NodeError('unavailable', httpFailure(endpoint, reply).message, {
        remedy: 'Check that urls names a neardata server: JSON-RPC nodes belong in rpc_urls.',
      })
    }
    if (reply.status !== 200) throw httpFailure(endpoint, reply)
    const head = headerIn(jsonBody(endpoint, reply))
    this.heads.set(endpoint, head.height)
    return head
  }

  /** The block at `path` without its shards, where the server offers that. */
  private async getHeaders(endpoint: Endpoint, path: string, signal: AbortSignal): Promise<Reply> {
    if (this.withoutHeaders.has(endpoint)) return this.transport.get(endpoint, path, signal)
    const reply = await this.transport.get(endpoint, `${path}/headers`, signal)
    if (!NO_SUCH_ROUTE.includes(reply.status) || reply.body.includes('BLOCK_')) return reply
    await this.transport.pool.pace(endpoint, signal)
    const whole = await this.transport.get(endpoint, path, signal)
    if (whole.status === 200) this.withoutHeaders.add(endpoint)
    return whole
  }

  private async get(endpoint: Endpoint, height: number, signal: AbortSignal, headersOnly = false): Promise<Reply> {
    // The server holds a request for a height just above its head open, with no time limit.
    if (height > (this.heads.get(endpoint) ?? -1)) {
      const head = await this.headOf(endpoint, signal)
      if (height > head.height) throw behind(endpoint, height)
      await this.transport.pool.pace(endpoint, signal)
    }
    const path = `/v0/block/${height}`
    const reply = await (headersOnly
      ? this.getHeaders(endpoint, path, signal)
      : this.transport.get(endpoint, path, signal))
    if (reply.status === 200) return reply
    const body = reply.status === 404 ? reply.body.toString() : ''
    if (body.includes('BLOCK_DOES_NOT_EXIST')) throw behind(endpoint, height)
    if (!body.includes('BLOCK_HEIGHT_TOO_LOW')) throw httpFailure(endpoint, reply)
    const first = this.firstHeight > height ? this.firstHeight : 'a later one'
    throw new NodeError('history_unavailable', `${endpoint.label} has no block ${height}: its oldest is ${first}.`, {
      remedy: 'Raise start_block, or check that urls is for the right network.',
    })
  }

  /** No route names the network, so its first block stands for it. */
  private async identify(endpoint: Endpoint, signal: AbortSignal): Promise<Record<string, string>> {
    const reply = await this.transport.get(endpoint, '/v0/first_block', signal)
    await this.transport.pool.pace(endpoint, signal)
    if (NO_SUCH_ROUTE.includes(reply.status)) return {}
    if (reply.status !== 200) throw httpFailure(endpoint, reply)
    const message = jsonBody(endpoint, reply)
    if (isObject(message)) {
      const { height, hash } = readHeader(message.block)
      return { first_block: String(height), genesis: hash }
    }
    // A server without old history still redirects to the first height.
    const height = /\/v0\/block\/(\d+)$/.exec(reply.url.pathname)?.[1]
    return height ? { first_block: height } : {}
  }
}

function headerIn(body: unknown): Header {
  return readHeader(isObject(body) && isObject(body.block) ? body.block : body)
}

function behind(endpoint: Endpoint, height: number): NodeError {
  return new NodeError('behind', `${endpoint.label} does not have block ${height} yet.`)
}

function atHeight<Block extends Header>(height: number, block: Block): Block {
  if (block.height !== height) throw new Error(`block ${block.height} came in place of ${height}`)
  return block
}
