import type {
  BlockHeader,
  BlockRange,
  ChainCursor,
  ChainSource,
  DecodedBlock,
  EventShape,
  RawBatch,
  SourceContext,
} from '#core'
import type { CosmosConfig } from './config.ts'
import { Decoder } from './decode/blocks.ts'
import { describeContract } from './decode/shapes.ts'
import { fetchBatches } from './fetch/batches.ts'
import { Selection, selectorsOf } from './fetch/selection.ts'
import { readHeaderAt } from './node/blocks.ts'
import { CometRpc } from './node/rpc.ts'
import type { CosmosRaw } from './raw.ts'

export class CosmosSource implements ChainSource<CosmosRaw> {
  readonly selectors: string[]
  /** The owners of NFTs are facts. */
  readonly usesFacts: boolean
  readonly config: CosmosConfig
  readonly rpc: CometRpc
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

  async describeEvents(): Promise<EventShape[]> {
    return this.config.contracts.flatMap(describeContract)
  }
}
