import {
  describeError,
  type Endpoint,
  httpFailure,
  isNodeFault,
  isObject,
  jsonBody,
  NodeError,
  type SourceContext,
} from '#core'
import type { NearConfig } from '../config.ts'
import { Archives } from '../fetch/archives.ts'
import type { BlockReader } from '../fetch/block-reader.ts'
import { type Extract, type Header, PartialBlock, readHeader } from '../fetch/message.ts'
import { release } from '../fetch/release.ts'
import { BlockHosts } from './hosts.ts'
import { type Reply, Transport } from './transport.ts'

/** By first block, since neardata does not name its network. */
const CHAIN_IDS: Record<string, string> = { 9820210: 'mainnet', 42376888: 'testnet' }
const NO_SUCH_ROUTE = [404, 405]
export const OTHER_SERVER = 'Add another neardata server to urls.'

export interface BlockOptions {
  /** A height is taken for empty only once every endpoint has said so. */
  insist?: boolean
  /** The caller leaps over many heights, and would otherwise be redirected for every block. */
  isFarApart?: boolean
}

/** neardata's routes. It serves final blocks, and `null` for a height where it has none. */
export class Neardata {
  readonly transport: Transport
  readonly archives: Archives
  private readonly hosts = new BlockHosts()
  /** The newest height that each endpoint has been seen to have. */
  private readonly heads = new Map<Endpoint, number>()
  /** Mirrors and caches that serve whole blocks only. */
  private readonly withoutHeaders = new Set<Endpoint>()

  constructor({ connection, tuning }: NearConfig, { log, observer }: SourceContext) {
    const identify = (endpoint: Endpoint, signal: AbortSignal): Promise<Record<string, string>> =>
      this.identify(endpoint, signal)
    this.transport = new Transport({ connection, log, observer, identify }, tuning.api_key)
    this.archives = new Archives(this.transport, this.hosts, log)
  }

  get network(): Record<string, string> {
    const { network } = this.transport.pool
    const chainId = CHAIN_IDS[network.first_block ?? '']
    return { ...network, ...(chainId && { chain_id: chainId }) }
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
    return this.request('headers', height, signal, async (endpoint, attemptSignal) => {
      await this.checkHas(endpoint, height, attemptSignal)
      const reply = await this.getHeaders(endpoint, `/v0/block/${height}`, attemptSignal)
      return this.read(endpoint, height, reply, async (body) => {
        const block: unknown = JSON.parse(body.toString())
        return block === null ? null : headerIn(block)
      })
    })
  }

  /**
   * Null for a height without a block.
   * A block that lacks a part is taken only when asking again, and elsewhere, has not given it whole.
   */
  async block(
    height: number,
    reader: BlockReader,
    signal: AbortSignal,
    { insist, isFarApart }: BlockOptions = {},
  ): Promise<Extract | null> {
    let partial: Extract | null = null
    const parse = (body: Buffer): Promise<Extract | null> =>
      reader.readMessage(body, signal).catch((error: unknown) => {
        if (error instanceof PartialBlock && error.block.height === height) partial = error.block
        throw error
      })
    try {
      return await this.request('block', height, signal, async (endpoint, attemptSignal) => {
        await this.checkHas(endpoint, height, attemptSignal)
        const shortcut = this.hosts.shortcut(endpoint, height, isFarApart)
        const block = await this.read(
          endpoint,
          height,
          await this.getBlock(endpoint, height, shortcut, attemptSignal),
          parse,
        )
        if (!block && (insist || partial)) {
          throw new NodeError('history_unavailable', `${endpoint.label} has no block ${height}.`)
        }
        return block && { ...block, endpoint }
      })
    } catch (error) {
      signal.throwIfAborted()
      if (partial || (insist && isNodeFault(error, 'history_unavailable'))) return partial
      throw error
    }
  }

  /** Throws unless a block follows the one with this hash, and holds that against the endpoint that served it. */
  checkLink(block: Extract, parentHash: string | null): void {
    if (block.prevHash === parentHash) return
    const message = `Block ${block.height} follows ${block.prevHash}, but the block before it is ${parentHash}.`
    const remedy = 'If this persists, check that every URL of the source serves the same network.'
    const error = new NodeError('unavailable', message, { remedy, block: block.height })
    if (block.endpoint) this.transport.pool.reportFailure(block.endpoint, error)
    throw error
  }

  /** A request about one height, which an answer that may never change then names. */
  private request<Result>(
    method: string,
    height: number,
    signal: AbortSignal,
    attempt: (endpoint: Endpoint, signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    return this.transport.pool.request({ method, signal }, (endpoint, attemptSignal) =>
      attempt(endpoint, attemptSignal).catch((cause: unknown) => {
        if (!isNodeFault(cause, 'unavailable', 'unusable', 'too_large') || cause.outage) throw cause
        const remedy = cause.fault === 'unavailable' ? OTHER_SERVER : undefined
        const options = { block: height, remedy, retryAfterMs: cause.retryAfterMs, cause }
        throw new NodeError(cause.fault, `Block ${height} cannot be read: ${cause.message}`, options)
      }),
    )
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

  /** The server holds a request for a height just above its head open, with no time limit. */
  private async checkHas(endpoint: Endpoint, height: number, signal: AbortSignal): Promise<void> {
    if (height <= (this.heads.get(endpoint) ?? -1)) return
    const head = await this.headOf(endpoint, signal)
    if (height > head.height) throw behind(endpoint, height)
    await this.transport.pool.pace(endpoint, signal)
  }

  /** Saves the redirect where it is known. The other host is believed only when it has the block. */
  private async getBlock(
    endpoint: Endpoint,
    height: number,
    shortcut: string | null,
    signal: AbortSignal,
  ): Promise<Reply> {
    const path = `/v0/block/${height}`
    if (shortcut) {
      const reply = await this.transport.get(endpoint, path, signal, shortcut).catch((error: unknown) => {
        this.hosts.forget(endpoint)
        throw error
      })
      const hasBlock = reply.status === 200 && !reply.body.toString('latin1', 0, 16).trim().startsWith('null')
      if (hasBlock && reply.url.origin !== new URL(shortcut).origin) this.noteHost(endpoint, height, reply)
      if (hasBlock || reply.status === 429) return reply
      await this.transport.pool.pace(endpoint, signal)
    }
    const reply = await this.transport.get(endpoint, path, signal)
    if (reply.status === 200) this.noteHost(endpoint, height, reply)
    return reply
  }

  private noteHost(endpoint: Endpoint, height: number, reply: Reply): void {
    if (this.hosts.note(endpoint, height, reply.url)) this.archives.forgetMisses()
  }

  /** The block or header in a reply, which must be the one asked for. */
  private async read<Block extends Header>(
    endpoint: Endpoint,
    height: number,
    reply: Reply,
    parse: (body: Buffer) => Promise<Block | null>,
  ): Promise<Block | null> {
    if (reply.status !== 200) throw this.refusal(endpoint, height, reply)
    try {
      const block = await parse(reply.body)
      if (block && block.height !== height) throw new Error(`it is block ${block.height}`)
      release(reply.body)
      return block
    } catch (cause) {
      const problem = cause instanceof SyntaxError ? 'the reply is not JSON' : describeError(cause)
      throw new NodeError('unavailable', `${httpFailure(endpoint, reply).message.slice(0, -1)}, but ${problem}.`)
    }
  }

  private refusal(endpoint: Endpoint, height: number, reply: Reply): NodeError {
    const body = reply.status === 404 ? reply.body.toString() : ''
    if (body.includes('BLOCK_DOES_NOT_EXIST')) return behind(endpoint, height)
    if (!body.includes('BLOCK_HEIGHT_TOO_LOW')) return httpFailure(endpoint, reply)
    const first = this.firstHeight > height ? this.firstHeight : 'a later one'
    return new NodeError('history_unavailable', `${endpoint.label} has no block ${height}: its oldest is ${first}.`, {
      remedy: 'Raise start_block, or check that urls is for the right network.',
      block: height,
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
  return new NodeError('behind', `${endpoint.label} does not have block ${height} yet.`, { block: height })
}
