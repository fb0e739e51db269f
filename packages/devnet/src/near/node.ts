import type { IncomingMessage } from 'node:http'
import { gzipSync } from 'node:zlib'
import { createTar } from 'nanotar'
import { type BlockSpan, type Json, type JsonObject, sleep } from '#core'
import { type HttpNode, type NodeReply, serveHttpNode } from '../http-node.ts'
import type { EndpointBehaviour, SimulatedEndpoint } from '../simulated-network.ts'
import type { NearChain } from './chain.ts'
import { answerRpc } from './rpc.ts'

/** How far above the head a request is held until its block exists. */
const HELD_HEIGHTS = 10

export interface NearNodeOptions {
  behaviour?: EndpointBehaviour
  /** Whether it has the ten-block files under `/raw/`. It does unless this is false. */
  archives?: boolean
  /** Asked of every request, as `?apiKey=` or as a Bearer token. */
  apiKey?: string
  /** Older heights are redirected to another host, which also has their archives. */
  archiveHost?: { url: string; below: number }
  /** Heights that this server has lost, and serves as `null`. */
  lost?: Set<number>
  /** Its JSON-RPC has pruned the state of older blocks. */
  stateFrom?: number
  /** Changes a block's message, alone or in an archive, as a faulty server would. */
  alter?: (message: JsonObject, height: number) => Json
  /** A reply to give for a path, in place of any other. */
  intercept?: (path: string) => NodeReply | false | undefined
  onContent?: (span: BlockSpan) => void
}

/** A simulated neardata server, which also answers JSON-RPC on POST. */
export class NearNode implements SimulatedEndpoint {
  behaviour: EndpointBehaviour
  /** The path of every GET so far. */
  readonly requests: string[] = []
  readonly options: NearNodeOptions
  private readonly chain: NearChain
  private readonly packed = new Map<string, Buffer>()
  private server: HttpNode | null = null

  private constructor(chain: NearChain, options: NearNodeOptions) {
    this.chain = chain
    this.options = options
    this.behaviour = options.behaviour ?? {}
  }

  static async start(chain: NearChain, options: NearNodeOptions = {}): Promise<NearNode> {
    const node = new NearNode(chain, options)
    node.server = await serveHttpNode(
      (request, body) => node.answer(request, body),
      () => node.behaviour,
    )
    return node
  }

  get url(): string {
    return this.server?.url ?? ''
  }

  get keys(): { urls: string[]; rpc_urls: string[] } {
    return { urls: [this.url], rpc_urls: [this.url] }
  }

  async close(): Promise<void> {
    await this.server?.close()
  }

  private get head(): number {
    let head = Math.max(this.chain.genesis, this.chain.head - (this.behaviour.lag ?? 0))
    while (head > this.chain.genesis && !this.chain.header(head)) head--
    return head
  }

  private async answer(request: IncomingMessage, body: Buffer): Promise<NodeReply> {
    if (request.method === 'POST') return answerRpc(this.chain, this.head, JSON.parse(body.toString()), this.options)
    const { pathname, search, searchParams } = new URL(request.url ?? '/', this.url)
    this.requests.push(pathname)
    const intercepted = this.options.intercept?.(pathname)
    if (intercepted) return intercepted
    const key = searchParams.get('apiKey') ?? request.headers.authorization?.replace('Bearer ', '')
    if (this.options.apiKey && key !== this.options.apiKey) return { status: 401, body: `"Invalid API key ${key}"` }

    const redirect = (location: string): NodeReply => ({
      status: 302,
      headers: { location: location + search },
      body: '',
    })
    if (pathname === '/v0/first_block') return redirect(`/v0/block/${this.chain.genesis}`)
    const last = /^\/v0\/last_block\/final(\/headers)?$/.exec(pathname)
    if (last) return redirect(`/v0/block/${this.head}${last[1] ?? ''}`)
    const archive = /^\/raw\/(\d{6})\/(\d{3})\/(\1\2\d\d0)\.tgz$/.exec(pathname)
    if (archive) return this.archive(Number(archive[3]))
    const block = /^\/v0\/block\/([^/]+)(\/headers)?$/.exec(pathname)
    if (!block) return { status: 404, body: '' }

    const height = Number(block[1])
    if (!Number.isInteger(height)) return { status: 400, body: '"Invalid argument"' }
    if (height > 1e15) return notFound('BLOCK_HEIGHT_TOO_HIGH', 'Block height is too high')
    if (height < this.chain.genesis) return notFound('BLOCK_HEIGHT_TOO_LOW', 'Block height is before the genesis')
    const { archiveHost } = this.options
    if (archiveHost && height < archiveHost.below) return redirect(archiveHost.url + pathname)
    if (height > this.head + HELD_HEIGHTS) return notFound('BLOCK_DOES_NOT_EXIST', 'The block is too far in the future')
    while (height > this.head && !request.socket.destroyed) await sleep(20)
    // The genesis block is what identifies the network, so asking for it is a probe.
    if (!block[2] && height !== this.chain.genesis) this.options.onContent?.({ from: height, to: height })
    if (!this.has(height)) return { body: 'null' }
    return { body: block[2] ? this.chain.blockJson(height) : this.messageJson(height) }
  }

  private messageJson(height: number): string {
    const message = this.chain.messageJson(height)
    return this.options.alter ? JSON.stringify(this.options.alter(JSON.parse(message), height)) : message
  }

  private has(height: number): boolean {
    return this.chain.header(height) !== undefined && !this.options.lost?.has(height)
  }

  private archive(first: number): NodeReply {
    const { archives = true, archiveHost } = this.options
    // Newest first: clients must not rely on the order of the files.
    const heights = Array.from({ length: 10 }, (_, at) => first + 9 - at).filter((height) => this.has(height))
    if (!archives || first + 9 > this.head || first < (archiveHost?.below ?? 0) || heights.length === 0) {
      return { status: 404, body: '' }
    }
    this.options.onContent?.({ from: first, to: first + 9 })
    let body = this.packed.get(heights.join())
    if (!body) {
      const files = heights.map((height) => ({ name: `${height}.json`, data: this.messageJson(height) }))
      body = gzipSync(createTar(files), { level: 1 })
      this.packed.set(heights.join(), body)
    }
    return { headers: { 'content-type': 'application/octet-stream' }, body }
  }
}

function notFound(type: string, error: string): NodeReply {
  return { status: 404, body: JSON.stringify({ error, type }) }
}
