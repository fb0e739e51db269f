import type { BlockSpan, Json, JsonObject } from '#core'
import { type HttpNode, type NodeReply, serveHttpNode } from '../http-node.ts'
import type { EndpointBehaviour, SimulatedEndpoint } from '../simulated-network.ts'
import type { Block, CosmosChain } from './chain.ts'
import { answerQuery } from './queries.ts'
import { searchBlocks, searchTransactions } from './search.ts'
import { blockJson, DIALECTS, type Dialect, headerJson, metaJson, RpcFailure, resultsJson, timeText } from './wire.ts'

const bytesOf = (json: Json): Buffer => Buffer.from(JSON.stringify(json))

const MOST_HEADERS = 20
const NUMBER_PARAMS = ['height', 'minHeight', 'maxHeight', 'page', 'per_page']

export interface RpcCall {
  id?: Json
  method: string
  params?: Record<string, string>
}

/** Each may be changed at any time. */
export interface CosmosNodeOptions {
  behaviour?: EndpointBehaviour
  /** `0.38` by default. */
  dialect?: Dialect
  /** Calls in one batch. By default 10 from 0.38 on, and unlimited before. */
  maxBatch?: number
  /** This node has pruned the blocks below, whatever the others have. */
  prunedBelow?: number
  /** It has pruned the state of older blocks. By default it has the state of every block that it has. */
  stateFrom?: number
  /** Heights whose block it serves without results: lost in an upgrade or, at the head, not yet run. */
  missingResults?: Set<number>
  /** It runs with `discard_abci_responses`. */
  discardsResults?: boolean
  /** Heights for which `block` is null, without an error. */
  nullBlocks?: Set<number>
  /** The heights that its search knows, or false if it runs without an index. */
  indexed?: false | ((height: number) => boolean)
  catchingUp?: boolean
  /** Changes a result, as a faulty node would. An `RpcFailure` that it throws becomes the node's error. */
  alter?: (result: JsonObject, call: RpcCall) => Json
  onContent?: (span: BlockSpan) => void
}

/** A simulated CometBFT node, which answers JSON-RPC on POST. */
export class CosmosNode implements SimulatedEndpoint {
  behaviour: EndpointBehaviour
  /** Every call so far. */
  readonly calls: RpcCall[] = []
  readonly options: CosmosNodeOptions
  private readonly chain: CosmosChain
  /** Results in JSON, by method and height. */
  private readonly encoded = new Map<string, Buffer>()
  private server: HttpNode | null = null

  private constructor(chain: CosmosChain, options: CosmosNodeOptions) {
    this.chain = chain
    this.options = options
    this.behaviour = options.behaviour ?? {}
  }

  static async start(chain: CosmosChain, options: CosmosNodeOptions = {}): Promise<CosmosNode> {
    const node = new CosmosNode(chain, options)
    node.server = await serveHttpNode(
      (_request, body) => node.answer(body),
      () => node.behaviour,
    )
    return node
  }

  get url(): string {
    return this.server?.url ?? ''
  }

  get keys(): { urls: string[] } {
    return { urls: [this.url] }
  }

  /** Encodes the blocks so far in its present dialect, so that serving them takes no time from a benchmark. `alter` then misses them. */
  encodeAhead(): void {
    for (const block of this.blocks(this.lowest, this.head)) {
      this.encoded.set(`block/${block.height}`, bytesOf(blockJson(this.chain, block)))
      this.encoded.set(`block_results/${block.height}`, bytesOf(resultsJson(this.dialect, block)))
    }
  }

  async close(): Promise<void> {
    await this.server?.close()
  }

  private get dialect(): Dialect {
    return this.options.dialect ?? '0.38'
  }

  private get head(): number {
    return Math.max(this.chain.initialHeight, this.chain.head - (this.behaviour.lag ?? 0))
  }

  private get lowest(): number {
    return Math.max(this.chain.initialHeight, this.chain.prunedBelow, this.options.prunedBelow ?? 0)
  }

  private answer(body: Buffer): NodeReply {
    const calls: RpcCall[] = [JSON.parse(body.toString())].flat()
    const most = this.options.maxBatch ?? DIALECTS[this.dialect].maxBatch
    if (calls.length > most) {
      const data = `batch request exceeds maximum (${most}) allowed number of requests`
      return { status: 400, body: failure(undefined, -32600, 'Invalid Request', data) }
    }
    const parts = calls.flatMap((call, at) => [Buffer.from(at > 0 ? ',' : ''), ...this.reply(call)])
    // A batch of one gets a bare object.
    return { body: Buffer.concat(calls.length === 1 ? parts : [Buffer.from('['), ...parts, Buffer.from(']')]) }
  }

  private reply(call: RpcCall): Buffer[] {
    this.calls.push(call)
    const { id = -1, params = {} } = call
    if (NUMBER_PARAMS.some((name) => typeof params[name] === 'number')) {
      const data = 'error converting json params to arguments: invalid 64-bit integer encoding, expected string'
      return [failure(id, -32602, 'Invalid params', data)]
    }
    try {
      const result = this.run(call)
      if (!result) return [failure(id, -32601, 'Method not found')]
      const { alter } = this.options
      const sent = Buffer.isBuffer(result) ? result : bytesOf(alter ? alter(result, call) : result)
      return [Buffer.from(`{"jsonrpc":"2.0","id":${JSON.stringify(id)},"result":`), sent, Buffer.from('}')]
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error
      return [failure(id, -32603, 'Internal error', error.message)]
    }
  }

  private run({ method, params = {} }: RpcCall): JsonObject | Buffer | null {
    const { chain, options } = this
    switch (method) {
      case 'status':
        return this.status()
      case 'block': {
        const block = this.blockAt(params.height)
        if (!options.nullBlocks?.has(block.height))
          return this.encoded.get(`block/${block.height}`) ?? blockJson(chain, block)
        return { block_id: { hash: '', parts: { total: 0, hash: '' } }, block: null }
      }
      case 'header':
        return this.dialect === '0.34' ? null : { header: headerJson(chain, this.blockAt(params.height)) }
      case 'block_results':
        return this.results(this.blockAt(params.height))
      case 'blockchain':
        return this.headers(Number(params.minHeight ?? 0), Number(params.maxHeight ?? 0))
      case 'abci_query':
        return answerQuery(chain, params, this.head, options.stateFrom ?? this.lowest)
      case 'tx_search':
        return searchTransactions(this.indexedBlocks('transaction'), this.dialect, params)
      case 'block_search':
        return searchBlocks(chain, this.indexedBlocks('block'), params)
      default:
        return null
    }
  }

  private status(): JsonObject {
    const edge = (name: string, height: number): JsonObject => {
      const block = this.chain.block(height)
      return {
        [`${name}_block_hash`]: block?.hash ?? '',
        [`${name}_block_height`]: String(block?.height ?? 0),
        [`${name}_block_time`]: timeText(block?.time ?? 0),
      }
    }
    const { indexed, catchingUp = false } = this.options
    return {
      node_info: {
        network: this.chain.chainId,
        version: DIALECTS[this.dialect].version,
        moniker: 'simulated',
        other: { tx_index: indexed === false ? 'off' : 'on' },
      },
      sync_info: { ...edge('latest', this.head), ...edge('earliest', this.lowest), catching_up: catchingUp },
    }
  }

  private blockAt(text: string | undefined): Block {
    const { head, lowest } = this
    const height = Number(text ?? head)
    if (height <= 0) throw new RpcFailure(`height must be greater than 0, but got ${height}`)
    if (height < lowest) throw new RpcFailure(`height ${height} is not available, lowest height is ${lowest}`)
    const block = height <= head && this.chain.block(height)
    if (block) return block
    throw new RpcFailure(`height ${height} must be less than or equal to the current blockchain height ${head}`)
  }

  private results(block: Block): JsonObject | Buffer {
    const { discardsResults, missingResults, onContent } = this.options
    const { height } = block
    if (discardsResults) {
      throw new RpcFailure(
        `node is not persisting ${DIALECTS[this.dialect].finalize ? 'finalize block' : 'abci'} responses`,
      )
    }
    if (missingResults?.has(height)) throw new RpcFailure(`could not find results for height #${height}`)
    onContent?.({ from: height, to: height })
    return this.encoded.get(`block_results/${height}`) ?? resultsJson(this.dialect, block)
  }

  /** The range is trimmed in silence, and the newest header comes first. */
  private headers(min: number, max: number): JsonObject {
    const to = Math.min(max || this.head, this.head)
    const from = Math.max(min, this.lowest, to - MOST_HEADERS + 1)
    if (from > to) throw new RpcFailure(`min height ${from} can't be greater than max height ${to}`)
    const metas = this.blocks(from, to).map((block) => metaJson(this.chain, block))
    return { last_height: String(this.head), block_metas: metas.reverse() }
  }

  /** Pruning leaves the index alone. */
  private indexedBlocks(what: string): Block[] {
    const { indexed = () => true } = this.options
    if (!indexed) throw new RpcFailure(`${what} indexing is disabled`)
    return this.blocks(this.chain.initialHeight, this.head).filter(({ height }) => indexed(height))
  }

  private blocks(from: number, to: number): Block[] {
    return Array.from({ length: to - from + 1 }, (_, at) => this.chain.block(from + at) ?? []).flat()
  }
}

function failure(id: Json | undefined, code: number, message: string, data?: string): Buffer {
  return bytesOf({ jsonrpc: '2.0', ...(id !== undefined && { id }), error: { code, message, ...(data && { data }) } })
}
