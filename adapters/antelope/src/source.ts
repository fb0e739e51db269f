import {
  type BlockHeader,
  type BlockRange,
  type ChainBalance,
  type ChainCursor,
  type ChainSource,
  ConfigError,
  type DecodedBlock,
  type DiscoveredContract,
  type EventShape,
  firstBlockWhere,
  type Holding,
  isNodeFault,
  type RawBatch,
  type SourceContext,
  type TableRow,
  type TokenInfo,
} from '#core'
import type { AntelopeConfig } from './config.ts'
import { Decoder } from './decode/blocks.ts'
import { describeContract } from './decode/shapes.ts'
import { ContractHistory } from './fetch/history.ts'
import { FetchScope, selectorsOf } from './fetch/selection.ts'
import { RpcClient } from './node/rpc.ts'
import { ShipClient } from './node/ship/client.ts'
import { FIRST_LOGGED_BLOCK } from './node/ship/coverage.ts'
import { type AntelopeRaw, type Block, countItems, pack } from './raw.ts'
import { discoverContract } from './state/discover.ts'
import { loadRows } from './state/initial-rows.ts'
import { RowReader } from './state/reader.ts'

export class AntelopeSource implements ChainSource<AntelopeRaw> {
  readonly selectors: string[]
  readonly usesFacts = true
  readonly reader: RowReader
  readonly initialRows?: (signal: AbortSignal) => AsyncIterable<TableRow[]>
  private readonly config: AntelopeConfig
  private readonly context: SourceContext
  private readonly decoder: Decoder
  private readonly ship: ShipClient
  private readonly rpc: RpcClient | null

  constructor(config: AntelopeConfig, context: SourceContext) {
    this.config = config
    this.context = context
    this.selectors = selectorsOf(config)
    this.decoder = new Decoder(config)
    this.ship = new ShipClient(config, context)
    const urls = config.tuning.rpc_urls
    const rpc = urls ? new RpcClient(urls, config.connection, context, (signal) => this.ship.network(signal)) : null
    this.rpc = rpc
    this.reader = new RowReader(rpc, this.decoder.catalog, config.name)

    const loaded = config.contracts.filter((contract) => contract.initial_rows)
    if (loaded.length === 0) return
    if (!rpc) {
      throw new ConfigError(`sources.${config.name} has a contract with initial_rows, but no rpc_urls.`, {
        remedy: "Add the URL of a node's HTTP API to rpc_urls: the rows are read from it.",
      })
    }
    const options = { catalog: this.decoder.catalog, rpc, concurrency: config.connection.concurrency, context }
    this.initialRows = (signal) => loadRows(loaded, { ...options, signal })
  }

  cursor(signal: AbortSignal): Promise<ChainCursor> {
    return this.ship.cursor(signal)
  }

  async *fetchRange(range: BlockRange, signal: AbortSignal): AsyncGenerator<RawBatch<AntelopeRaw>> {
    const { to, final = to, facts } = range
    if (to < FIRST_LOGGED_BLOCK) {
      yield { from: range.from, to, parentHash: null, lastHash: null, items: 0, raw: pack([]) }
      return
    }
    const selection = new FetchScope(range.only ?? this.selectors)
    const history = new ContractHistory({ facts, selection, rpc: this.rpc, log: this.context.log, signal })
    let { from } = range
    const batchOf = (blocks: Block[]): RawBatch<AntelopeRaw> => {
      const first = blocks[0] as Block
      const last = blocks.at(-1) as Block
      const keepsEmpty = last.number > final || selection.wantsEveryBlock
      const kept = keepsEmpty ? blocks : blocks.filter((block) => countItems(block) > 0)
      const items = kept.reduce((sum, block) => sum + countItems(block), selection.wantsEveryBlock ? kept.length : 0)
      const parentHash = first.number === from ? first.previous : null
      return { from, to: last.number, parentHash, lastHash: last.id, items, raw: pack(kept) }
    }

    const logged = { from: Math.max(from, FIRST_LOGGED_BLOCK), to, final }
    for await (const run of this.ship.blocks(logged, selection, signal)) {
      const blocks: Block[] = []
      for (const block of run) blocks.push(await history.resolve(block))
      // A run is final or reversible as a whole.
      for (const group of (blocks[0] as Block).number <= final ? [blocks] : blocks.map((block) => [block])) {
        signal.throwIfAborted()
        const batch = batchOf(group)
        from = batch.to + 1
        yield batch
      }
    }
  }

  decode(batch: RawBatch<AntelopeRaw>): DecodedBlock[] {
    return this.decoder.decode(batch.raw)
  }

  async blockAt(number: number, signal: AbortSignal): Promise<BlockHeader | null> {
    try {
      const { id, time } = await this.ship.header(number, signal)
      return { number, hash: id, time }
    } catch (error) {
      if (isNodeFault(error, 'history_unavailable')) return null
      throw error
    }
  }

  /** The node tells when an account was created; the block of that time is found by bisection. */
  async creationBlock(signal: AbortSignal): Promise<number | null> {
    const accounts = new Set(this.config.contracts.flatMap((contract) => contract.address))
    if (!this.rpc || accounts.has('*')) return null
    let created = Number.POSITIVE_INFINITY
    for (const account of accounts) created = Math.min(created, (await this.rpc.createdAt(account, signal)) ?? created)
    if (created === Number.POSITIVE_INFINITY) return null

    const { oldest, head } = await this.cursor(signal)
    const timeOf = async (number: number): Promise<number> => (await this.ship.header(number, signal)).time
    const low = Math.max(oldest, FIRST_LOGGED_BLOCK)
    if (oldest > 0 && (await timeOf(low)) > created) {
      this.context.log.warn({ oldest }, "the contract is older than the node's history; set start_block to index any")
      return null
    }
    return firstBlockWhere(low, head, async (number) => (await timeOf(number)) >= created)
  }

  async tokenInfo(
    { token, tokenId }: { token: string; tokenId: string | null },
    block: number,
    signal: AbortSignal,
  ): Promise<TokenInfo> {
    const stat = tokenId === null ? null : await this.rpc?.tokenStat(token, tokenId, signal)
    const info = { name: null, symbol: tokenId, decimals: stat?.precision ?? null }
    if (block <= FIRST_LOGGED_BLOCK) return { ...info, existedBefore: false }
    const created = await this.rpc?.createdAt(token, signal)
    const header = created ? await this.blockAt(block, signal) : null
    // An account may be older than a token that it holds, so only a younger account settles the question.
    return { ...info, existedBefore: created && header && created >= header.time ? false : null }
  }

  /** A node keeps no state but the present one, whatever block is asked for. */
  async balanceOf(
    { token, tokenId, holder }: Holding,
    _block: number,
    signal: AbortSignal,
  ): Promise<ChainBalance | null> {
    return this.rpc && tokenId !== null ? this.rpc.balance(token, tokenId, holder, signal) : null
  }

  discoverContract(address: string, signal: AbortSignal): Promise<DiscoveredContract> {
    return discoverContract(this.rpc, address, signal)
  }

  async describeEvents(signal: AbortSignal, { offline = false, tables = false } = {}): Promise<EventShape[]> {
    const rpc = offline ? null : this.rpc
    const shapes = this.config.contracts.map((contract) =>
      describeContract(tables ? contract : { ...contract, tables: undefined }, rpc, signal),
    )
    return (await Promise.all(shapes)).flat()
  }

  async close(): Promise<void> {
    this.ship.close()
  }
}
