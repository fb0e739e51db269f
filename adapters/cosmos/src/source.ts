import type {
  BlockHeader,
  BlockRange,
  ChainBalance,
  ChainCursor,
  ChainSource,
  ContractReader,
  DecodedBlock,
  DiscoveredContract,
  EventShape,
  Holding,
  RawBatch,
  SourceContext,
  TokenInfo,
  TokenRef,
} from '#core'
import type { CosmosConfig } from './config.ts'
import { Decoder } from './decode/blocks.ts'
import { describeContract } from './decode/shapes.ts'
import { fetchBatches } from './fetch/batches.ts'
import { Selection, selectorsOf } from './fetch/selection.ts'
import { readHeaderAt } from './node/blocks.ts'
import { CometRpc } from './node/rpc.ts'
import type { CosmosRaw } from './raw.ts'

/** Loaded on first need: fetching and decoding do without its library. */
const state = (): Promise<typeof import('./state/index.ts')> => import('./state/index.ts')

export class CosmosSource implements ChainSource<CosmosRaw> {
  readonly selectors: string[]
  /** The owners of NFTs are facts. */
  readonly usesFacts: boolean
  readonly config: CosmosConfig
  readonly rpc: CometRpc
  readonly reader: ContractReader = {
    family: 'cosmos',
    read: async (requests, signal) => {
      const { answerRead } = await state()
      return Promise.all(requests.map((request) => answerRead(this.rpc, request, signal)))
    },
  }
  private readonly decoder: Decoder

  constructor(config: CosmosConfig, context: SourceContext) {
    this.config = config
    this.selectors = selectorsOf(config)
    this.usesFacts = config.contracts.some(({ standard }) => standard?.includes('cw721'))
    this.rpc = new CometRpc(config.connection, context)
    this.decoder = new Decoder(config, context)
  }

  /** A block is final as soon as it is made. */
  async cursor(signal: AbortSignal): Promise<ChainCursor> {
    const { chainId, earliest, latest, hash, time } = await this.rpc.status(signal)
    const known = hash !== null && time > 0 && { headHash: hash, headTime: time }
    return {
      network: { chain_id: chainId },
      oldest: earliest > 1 ? earliest : 0,
      final: latest,
      head: latest,
      ...known,
    }
  }

  fetchRange(range: BlockRange, signal: AbortSignal): AsyncIterable<RawBatch<CosmosRaw>> {
    return fetchBatches(this.rpc, this.config, range, new Selection(this.config, range.only ?? this.selectors), signal)
  }

  decode(batch: RawBatch<CosmosRaw>): DecodedBlock[] {
    return [...this.decodeEach(batch)]
  }

  decodeEach(batch: RawBatch<CosmosRaw>): Iterable<DecodedBlock> {
    return this.decoder.decode(batch.raw)
  }

  async blockAt(number: number, signal: AbortSignal): Promise<BlockHeader | null> {
    const header = number < 1 ? null : await readHeaderAt(this.rpc, number, signal)
    return header && { number, hash: header.hash, time: Date.parse(header.time) }
  }

  async creationBlock(signal: AbortSignal): Promise<number | null> {
    return (await state()).creationBlock(this.rpc, this.config.contracts, signal)
  }

  async discoverContract(address: string, signal: AbortSignal): Promise<DiscoveredContract> {
    return (await state()).discoverContract(this.rpc, address, signal)
  }

  async tokenInfo(token: TokenRef, block: number, signal: AbortSignal): Promise<TokenInfo> {
    return (await state()).tokenInfo(this.rpc, this.config.contracts, token, block, signal)
  }

  async balanceOf(holding: Holding, block: number, signal: AbortSignal): Promise<ChainBalance | null> {
    return (await state()).balanceOf(this.rpc, holding, block, signal)
  }

  async describeEvents(): Promise<EventShape[]> {
    return this.config.contracts.flatMap(describeContract)
  }
}
