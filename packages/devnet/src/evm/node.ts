import { type HttpNode, type NodeReply, serveHttpNode } from '../http-node.ts'
import type { EndpointBehaviour, SimulatedNetwork } from '../simulated-network.ts'
import type { SimulatedBlock, SimulatedChain } from './chain.ts'
import { tokenView } from './token-views.ts'
import { blockReply, hex, logReplies, receiptReplies, transactionReplies, transactionsOf } from './wire.ts'

/** Throw it from `intercept` to answer a call with a JSON-RPC error. */
export class RpcFailure extends Error {
  readonly code: number
  /** The status of the whole HTTP reply. */
  readonly status: number | undefined
  /** The error's `data`, such as the bytes of a revert. */
  data: unknown

  constructor(code: number, message: string, status?: number) {
    super(message)
    this.code = code
    this.status = status
  }
}

export interface RpcCall {
  method: string
  // biome-ignore lint/suspicious/noExplicitAny: parameters are whatever the client sent
  params: any[]
}

export interface EvmNodeOptions {
  /** As on Infura; 10,000 when omitted. */
  maxLogs?: number
  maxBlockRange?: number
  maxAddresses?: number
  maxBatch?: number
  /** False leaves `blockTimestamp` out of logs, as older nodes do. */
  blockTimestamps?: boolean
  /** State is kept for this many blocks; for all when omitted. */
  stateBlocks?: number
  /** Cuts every `eth_getLogs` reply to this many logs, with no error. It keeps the first ones unless told. */
  silentCap?: { logs: number; keep?: 'first' | 'last' }
  /**
   * Blocks below `below` keep their headers, but their logs are `[]` and their receipts null, with no error.
   * `reth` still refuses their logs by hash, and `erigon` their logs without a filter.
   */
  silentPruning?: { below: number; like?: 'reth' | 'erigon' }
  /** Makes the URL a balancer: picks the chain, such as a `fork`, that answers a whole request. Undefined is the node's own. */
  backend?: (calls: RpcCall[]) => SimulatedChain | undefined
  /** Stands between every call and its answer. */
  intercept?: (call: RpcCall, answer: () => unknown) => unknown
  port?: number
}

interface CallRequest {
  to: string
  data?: string
  input?: string
}

interface LogQuery {
  address?: string | string[]
  topics?: (string | string[] | null)[]
  blockHash?: string
  fromBlock?: string
  toBlock?: string
}

const pruned = (): RpcFailure => new RpcFailure(4444, 'pruned history unavailable')
const unknownMethod = (method: string): RpcFailure =>
  new RpcFailure(-32601, `the method ${method} does not exist/is not available`)
const choices = (value: string | string[] | null | undefined): Set<string> =>
  new Set([value ?? []].flat().map((item) => item.toLowerCase()))
const allows = (wanted: Set<string>, value = ''): boolean => wanted.size === 0 || wanted.has(value.toLowerCase())

/** A simulated JSON-RPC node. Like many real ones, it silently cuts a log range at its own head. */
export class EvmNode {
  url = ''
  behaviour: EndpointBehaviour = {}
  readonly options: EvmNodeOptions
  /** The number of calls so far, by method. */
  readonly calls: Record<string, number> = {}
  contentRequests: SimulatedNetwork['contentRequests'] = []
  readonly ownChain: SimulatedChain
  /** The chain that answers the present request. */
  private chain: SimulatedChain
  private server: HttpNode | undefined

  private constructor(chain: SimulatedChain, options: EvmNodeOptions) {
    this.ownChain = chain
    this.chain = chain
    this.options = options
  }

  static async start(chain: SimulatedChain, options: EvmNodeOptions = {}): Promise<EvmNode> {
    const node = new EvmNode(chain, options)
    node.server = await serveHttpNode(
      (_, body) => node.reply(body),
      () => node.behaviour,
      options.port,
    )
    node.url = node.server.url
    return node
  }

  async close(): Promise<void> {
    await this.server?.close()
  }

  private get head(): number {
    return Math.max(0, this.chain.head - (this.behaviour.lag ?? 0))
  }

  private reply(body: Buffer): NodeReply {
    const request = JSON.parse(body.toString())
    this.chain = this.options.backend?.([request].flat()) ?? this.ownChain
    if (Array.isArray(request) && request.length > (this.options.maxBatch ?? 1000)) {
      return {
        body: JSON.stringify([
          { jsonrpc: '2.0', id: request[0].id, error: { code: -32600, message: 'batch too large' } },
        ]),
      }
    }
    let status: number | undefined
    const answerOne = ({ id, method, params = [] }: RpcCall & { id: unknown }): object => {
      this.calls[method] = (this.calls[method] ?? 0) + 1
      const answer = (): unknown => this.answer({ method, params })
      try {
        const { intercept } = this.options
        return { jsonrpc: '2.0', id, result: intercept ? intercept({ method, params }, answer) : answer() }
      } catch (error) {
        if (!(error instanceof RpcFailure)) throw error
        status ??= error.status
        return { jsonrpc: '2.0', id, error: { code: error.code, message: error.message, data: error.data } }
      }
    }
    const text = JSON.stringify(Array.isArray(request) ? request.map(answerOne) : answerOne(request))
    return { status, body: text }
  }

  private answer({ method, params }: RpcCall): unknown {
    const timestamps = this.options.blockTimestamps ?? true
    switch (method) {
      case 'eth_chainId':
        return hex(this.chain.chainId)
      case 'eth_blockNumber':
        return hex(this.head)
      case 'eth_getBlockByNumber':
      case 'eth_getBlockByHash': {
        const block = this.find(params[0])
        return block ? blockReply(block, params[1]) : null
      }
      case 'eth_getBlockReceipts': {
        const block = this.find(params[0])
        return block && this.hasReceipts(block.number) ? receiptReplies(block, timestamps) : null
      }
      case 'eth_getTransactionReceipt': {
        const block = this.blockWith(params[0])
        if (!block || !this.hasReceipts(block.number)) return null
        return receiptReplies(block, timestamps).find((one) => one.transactionHash === params[0])
      }
      case 'eth_getTransactionByHash': {
        const block = this.blockWith(params[0])
        return block ? transactionReplies(block).find(({ hash }) => hash === params[0]) : null
      }
      case 'debug_traceBlockByHash':
        return this.traces(this.find(params[0]), method)
      case 'debug_traceTransaction':
        return this.traces(this.blockWith(params[0]), method).find(({ txHash }) => txHash === params[0])?.result
      case 'eth_getLogs':
        return this.logs(params[0], timestamps)
      case 'eth_getCode':
        return this.contractAt(params[0], params[1]) ? '0x6080604052' : '0x'
      case 'eth_call':
        return this.call(params[0], params[1])
      default:
        throw unknownMethod(method)
    }
  }

  /** The block is a tag, a number or, as in EIP-1898, a hash, which may be an orphan's. */
  private call({ to, data, input = data ?? '0x' }: CallRequest, at: string | { blockHash: string }): string {
    const pinned = typeof at === 'object' ? this.find(at.blockHash) : undefined
    if (typeof at === 'object' && !pinned) throw new RpcFailure(-32000, 'header for hash not found')
    const tag = pinned ? hex(pinned.number) : (at as string)
    const contract = this.contractAt(to, tag)
    if (!contract) return '0x'
    const block = pinned ?? this.chain.block(this.height(tag))
    const returned =
      contract.call?.(input, block) ??
      contract.returns?.[input.slice(0, 10)] ??
      tokenView(this.chain, to, input, block.number)
    if (typeof returned === 'string') return returned
    throw Object.assign(new RpcFailure(3, 'execution reverted'), { data: returned?.revert })
  }

  private hasReceipts(number: number): boolean {
    return number >= (this.options.silentPruning?.below ?? 0)
  }

  private blockWith(hash: string): SimulatedBlock | undefined {
    return [...this.chain.filled(this.chain.oldest, this.head)].find((block) => transactionsOf(block).includes(hash))
  }

  /** Only recorded traces are served: nothing is executed here. */
  private traces(block: SimulatedBlock | undefined, method: string): { txHash: string; result: unknown }[] {
    const traces = block?.recorded?.traces
    if (!traces) throw unknownMethod(method)
    return transactionsOf(block).map((txHash, position) => ({ txHash, result: traces[position] }))
  }

  private height(tag = 'latest'): number {
    const { finalityDepth, oldest } = this.chain
    if (tag === 'latest' || tag === 'pending') return this.head
    if (tag === 'earliest') return oldest
    if (tag !== 'finalized' && tag !== 'safe') return Number(tag)
    if (finalityDepth === null) throw new RpcFailure(-32000, `${tag} block not found`)
    return Math.max(0, this.head - finalityDepth)
  }

  private find(id: string): SimulatedBlock | undefined {
    const block = id.length === 66 ? this.chain.blockByHash(id) : this.chain.block(this.height(id))
    if (!block || block.number > this.head) return undefined
    if (id.startsWith('0x') && block.number > 0 && block.number < this.chain.oldest) throw pruned()
    return block
  }

  private contractAt(address: string, tag: string): ReturnType<SimulatedChain['contracts']['get']> {
    const number = this.height(tag)
    if (number > this.head) throw new RpcFailure(-32000, 'header not found')
    if (number < Math.max(this.chain.oldest, this.head - (this.options.stateBlocks ?? this.head))) {
      throw new RpcFailure(-32000, `missing trie node ${this.chain.block(number).hash.slice(2)} (path )`)
    }
    const contract = this.chain.contracts.get(address.toLowerCase())
    return contract && contract.createdAt <= number ? contract : undefined
  }

  private logs(query: LogQuery, timestamps: boolean): object[] {
    const { maxLogs = 10_000, maxBlockRange = Number.POSITIVE_INFINITY, maxAddresses = 1000 } = this.options
    const pinned = query.blockHash ? this.find(query.blockHash) : undefined
    if (query.blockHash && !pinned) throw new RpcFailure(-32000, 'unknown block')
    const from = pinned?.number ?? this.height(query.fromBlock)
    const to = pinned?.number ?? this.height(query.toBlock)
    const addresses = choices(query.address)
    const topics = query.topics?.map(choices) ?? []
    if (from > to) throw new RpcFailure(-32602, 'invalid block range params')
    if (from < this.chain.oldest) throw pruned()
    if (!this.hasReceipts(from)) this.refusePruned(query)
    if (to - from >= maxBlockRange) throw new RpcFailure(-32602, `exceed maximum block range ${maxBlockRange}`)
    if (addresses.size > maxAddresses)
      throw new RpcFailure(-32000, 'exceed max addresses or topics per search position')
    this.contentRequests.push({ from, to, contracts: addresses.size > 0 ? [...addresses] : null })

    const found: [SimulatedBlock, SimulatedBlock['logs']][] = []
    let count = 0
    for (const block of pinned ? [pinned] : this.chain.filled(from, Math.min(to, this.head))) {
      if (!this.hasReceipts(block.number)) continue
      const logs = block.logs.filter(
        (log) => allows(addresses, log.address) && topics.every((wanted, at) => allows(wanted, log.topics[at])),
      )
      count += logs.length
      if (count > maxLogs) {
        const range = `[${hex(from)}, ${hex(Math.max(from, block.number - 1))}]`
        throw new RpcFailure(-32005, `query returned more than ${maxLogs} results. Try with this block range ${range}.`)
      }
      found.push([block, logs])
    }
    const replies = found.flatMap(([block, logs]) => logReplies(block, logs, timestamps))
    const { silentCap } = this.options
    if (!silentCap) return replies
    return silentCap.keep === 'last' ? replies.slice(-silentCap.logs) : replies.slice(0, silentCap.logs)
  }

  private refusePruned({ blockHash, address, topics }: LogQuery): void {
    const like = this.options.silentPruning?.like
    if (like === 'reth' && blockHash) throw new RpcFailure(-32001, 'block not found')
    if (like === 'erigon' && !address && !topics) throw new RpcFailure(-32000, 'old data not available due to pruning')
  }
}
