import {
  addressTest,
  type BlockHeader,
  type BlockRange,
  type ChainBalance,
  type ChainCursor,
  type ChainSource,
  ConfigError,
  type ContractReader,
  type DecodedBlock,
  type DiscoveredContract,
  type EventShape,
  type Holding,
  isNodeFault,
  type JsonObject,
  type RawBatch,
  type SourceContext,
  type TokenInfo,
} from '#core'
import { selectorOf } from './addresses.ts'
import type { NearConfig, Standard } from './config.ts'
import { Decoder } from './decode/blocks.ts'
import { describeTokenEvents } from './decode/tokens.ts'
import { batches } from './fetch/batches.ts'
import { BlockReader } from './fetch/block-reader.ts'
import { ListedBlocks } from './fetch/listed.ts'
import { millisecondsOf, type Selection } from './fetch/message.ts'
import { Walk } from './fetch/walk.ts'
import { Neardata } from './node/neardata.ts'
import { Rpc } from './node/rpc.ts'
import type { NearRaw } from './raw.ts'
import { balanceOf } from './state/balances.ts'
import { viewReader } from './state/reader.ts'
import { logsTransfersAsText } from './state/text-logs.ts'

export class NearSource implements ChainSource<NearRaw> {
  readonly selectors: string[]
  readonly reader: ContractReader
  private readonly patterns: string[]
  private readonly config: NearConfig
  private readonly node: Neardata
  private readonly rpc: Rpc | undefined
  private readonly decoder: Decoder

  constructor(config: NearConfig, context: SourceContext) {
    const { contracts, transactions, connection, tuning } = config
    this.patterns = [...new Set(contracts.flatMap((contract) => contract.address))]
    this.selectors = [
      ...this.patterns.map((pattern) => selectorOf('receipts', pattern)),
      ...(transactions === true ? ['*'] : transactions || []).map((pattern) => selectorOf('transactions', pattern)),
    ]
    this.config = config
    this.node = new Neardata(config, context)
    this.rpc = tuning.rpc_urls && new Rpc(tuning.rpc_urls, connection, context)
    this.reader = viewReader(this.rpc, config.name)
    this.decoder = new Decoder(config, context)
  }

  async cursor(signal: AbortSignal): Promise<ChainCursor> {
    const head = await this.node.head(signal)
    return {
      network: this.node.network,
      oldest: this.node.firstHeight,
      final: head.height,
      head: head.height,
      headHash: head.hash,
      headTime: millisecondsOf(head),
    }
  }

  fetchRange(range: BlockRange, signal: AbortSignal): AsyncIterable<RawBatch<NearRaw>> {
    const selection = this.selectionOf(range.only)
    const { connection, tuning } = this.config
    const reader = new BlockReader(selection)
    const options = { reader, concurrency: connection.concurrency, archives: tuning.archives ?? true }
    const pass = new (range.heights ? ListedBlocks : Walk)(this.node, range, options, signal)
    return batches(pass, range, selection.transactions === true)
  }

  decode(batch: RawBatch<NearRaw>): DecodedBlock[] {
    return this.decoder.decode(batch.raw)
  }

  async blockAt(number: number, signal: AbortSignal): Promise<BlockHeader | null> {
    try {
      const header = await this.node.header(number, signal)
      return header && { number, hash: header.hash, time: millisecondsOf(header) }
    } catch (error) {
      if (isNodeFault(error, 'history_unavailable')) return null
      throw error
    }
  }

  async creationBlock(signal: AbortSignal): Promise<number | null> {
    if (!this.rpc || this.patterns.includes('*')) return null
    // Only a parent can create the accounts below it, so none is older.
    const accounts = new Set(this.patterns.map((pattern) => pattern.replace(/^\*\./, '')))
    const { height } = await this.node.head(signal)
    return this.rpc.creationBlock([...accounts], this.node.firstHeight, height, signal)
  }

  async tokenInfo(
    { token, tokenId }: { token: string; tokenId: string | null },
    block: number,
    signal: AbortSignal,
  ): Promise<TokenInfo> {
    if (!this.rpc) return { name: null, symbol: null, decimals: null, existedBefore: null }
    return this.rpc.tokenInfo(token, standardsFor(tokenId), block, signal)
  }

  async balanceOf(holding: Holding, block: number, signal: AbortSignal): Promise<ChainBalance | null> {
    if (!this.rpc) {
      throw new ConfigError(`The source "${this.config.name}" has no rpc_urls, and neardata cannot tell a balance.`, {
        remedy: 'Set rpc_urls to a JSON-RPC endpoint of the same network.',
      })
    }
    const entries = this.config.contracts.filter(({ address }) => addressTest(address)(holding.token))
    const indexed = standardsFor(holding.tokenId).filter((standard) =>
      entries.some((entry) => entry.standard?.includes(standard) ?? true),
    )
    return balanceOf(this.rpc, holding, indexed, block, signal)
  }

  async discoverContract(account: string, signal: AbortSignal): Promise<DiscoveredContract> {
    const note = 'Without rpc_urls its standard and creation cannot be looked up. Its events are decoded all the same.'
    const found: DiscoveredContract = this.rpc
      ? await this.rpc.discoverContract(account, signal)
      : { exists: null, note }
    const given = this.config.contracts.find(({ address }) => address.includes(account))?.standard
    const mayBeToken = found.exists !== false && ((given ?? found.standard)?.includes('nep141') ?? true)
    if (!mayBeToken) return found
    const findKeys = async (): Promise<JsonObject> =>
      (await logsTransfersAsText(account, this.node, this.rpc, signal)) ? { legacy_logs: true } : {}
    return { ...found, findKeys }
  }

  async describeEvents(): Promise<EventShape[]> {
    return this.config.contracts.flatMap(describeTokenEvents)
  }

  /** What a fetch under these selectors keeps. */
  selectionOf(selectors: readonly string[] = this.selectors): Selection {
    const chosen = new Set(selectors)
    const receipts = this.patterns.filter((pattern) => chosen.has(selectorOf('receipts', pattern)))
    // One batch supplies all of a block's transactions, so lacking some means fetching all that are wanted.
    const lacksTransactions = selectors.some((selector) => selector.startsWith('transactions'))
    return { receipts, transactions: lacksTransactions && this.config.transactions }
  }
}

function standardsFor(tokenId: string | null): Standard[] {
  return tokenId === null ? ['nep141'] : ['nep171', 'nep245']
}
