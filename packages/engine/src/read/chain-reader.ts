import { createHash } from 'node:crypto'
import {
  type BlockRange,
  type BlockSpan,
  type ChainSource,
  type DecodedBlock,
  type Json,
  type Logger,
  NodeError,
  type RawBatch,
  silentLogger,
} from '#core'
import type { Database } from '#postgres'
import { archiveEntry, ensureFilter, planReplay, readArchive } from '#sink/archive'
import { type LaneState, readFacts } from '#sink/lanes'
import type { Chunk } from '#sink/write'
import type { ContractPeriod, LaneSource } from './contract-periods.ts'
import { coverageFault, decodeBatch } from './decode-batch.ts'
import { mergeChunks } from './merge-chunks.ts'
import { SkipLog } from './skip-log.ts'
import { traceFetching } from './spans.ts'

export interface ReadRequest extends BlockSpan {
  /** Blocks above this one can still be replaced, and always come from the node. */
  final: number
  /** The hash of the block before `from`, where it is known. */
  parentHash: string | null
  /** Ignore the archive. */
  refetch?: boolean
  /** The caller reads each chunk's blocks once, so they may be decoded as it does. */
  lazily?: boolean
}

/** Reads a lane's blocks, from the archive where it has them and from the node where not, and checks that they link up. */
export class ChainReader {
  private readonly db: Database
  private readonly laneState: LaneState
  private readonly source: LaneSource
  private readonly log: Logger
  private readonly skips: SkipLog
  private readonly periodReaders = new WeakMap<ChainSource, ChainReader>()
  private readonly selectors: readonly string[]
  private readonly filterIds = new Map<string, number>()
  /** The facts as of the last block read, which at the head is where the next read begins. */
  private memory: { through: number; hash: string | null; facts: Map<string, Json> } | null = null

  /** A reader whose blocks are stored takes a `log`, which is told what the adapter skipped. */
  constructor(db: Database, laneState: LaneState, source: LaneSource, log = silentLogger) {
    this.log = log
    this.skips = new SkipLog(log)
    this.db = db
    this.laneState = laneState
    this.source = source
    this.selectors = source.selectors?.length
      ? source.selectors
      : [`config/${createHash('sha256').update(JSON.stringify(laneState.config.definition)).digest('hex')}`]
  }

  /** Covers the range exactly. A broken link is a `chain_changed` fault. */
  async *read(request: ReadRequest, signal: AbortSignal): AsyncGenerator<Chunk> {
    if (!this.source.periods) return yield* this.readPeriod(request, signal)
    let { parentHash } = request
    for await (const period of this.source.periods.within(request, signal)) {
      const reader = this.readerOf(period)
      // The facts of the period before may not be committed yet.
      reader.memory = this.memory
      for await (const chunk of reader.readPeriod(
        { ...request, from: period.from, to: period.to, parentHash },
        signal,
      )) {
        parentHash = chunk.lastHash
        this.memory = reader.memory
        yield chunk
      }
    }
  }

  private readerOf({ source, definition }: ContractPeriod): ChainReader {
    const laneState = { ...this.laneState, config: { ...this.laneState.config, definition } }
    const reader = this.periodReaders.get(source) ?? new ChainReader(this.db, laneState, source, this.log)
    this.periodReaders.set(source, reader)
    return reader
  }

  private async *readPeriod(request: ReadRequest, signal: AbortSignal): AsyncGenerator<Chunk> {
    const facts = await this.factsBefore(request)
    let next = request.from
    let hash = request.parentHash
    for (const segment of await this.plan(request)) {
      const { from, to, missing } = segment
      const single = segment.filterIds.length + Math.min(1, missing.length) === 1
      const lazily = single && !facts && request.lazily === true && this.source.decodeEach !== undefined
      const streams = segment.filterIds.map((filterId) => this.replay(filterId, segment, lazily, signal))
      if (missing.length > 0) {
        const only = missing.length < this.selectors.length ? missing : undefined
        const range = { from, to, final: request.final, parentHash: hash, only, facts: facts && new Map(facts) }
        streams.push(this.fetch(range, missing, lazily, signal))
      }
      for await (const chunk of single && streams[0] ? streams[0] : mergeChunks(streams)) {
        if (chunk.from !== next || chunk.to < next || chunk.to > to) throw coverageFault(next, chunk)
        if (hash !== null && chunk.parentHash !== null && chunk.parentHash !== hash) {
          throw new NodeError('chain_changed', `Block ${next} follows ${chunk.parentHash}, not ${hash}.`)
        }
        next = chunk.to + 1
        hash = chunk.lastHash
        if (facts) {
          for (const block of chunk.blocks) for (const { key, value } of block.facts ?? []) facts.set(key, value)
          this.memory = { through: chunk.to, hash, facts }
        }
        yield chunk
      }
      signal.throwIfAborted()
      if (next <= to) throw coverageFault(next, null)
    }
  }

  /** The parts of a final span that `read` would ask the node for. */
  async gaps(span: BlockSpan): Promise<BlockSpan[]> {
    if (!this.source.periods) return this.gapsOfPeriod(span)
    const gaps: BlockSpan[] = []
    for await (const period of this.source.periods.within(span)) {
      gaps.push(...(await this.readerOf(period).gapsOfPeriod({ from: period.from, to: period.to })))
    }
    return gaps
  }

  private async gapsOfPeriod(span: BlockSpan): Promise<BlockSpan[]> {
    const segments = await planReplay(this.db, this.laneState.source, span, this.selectors)
    return segments.filter(({ missing }) => missing.length > 0).map(({ from, to }) => ({ from, to }))
  }

  private async factsBefore({ from, parentHash }: ReadRequest): Promise<Map<string, Json> | undefined> {
    if (!this.source.usesFacts) return undefined
    const { memory } = this
    return memory?.through === from - 1 && memory.hash === parentHash
      ? memory.facts
      : readFacts(this.db, this.laneState, from)
  }

  private async plan({ from, to, final, refetch }: ReadRequest): ReturnType<typeof planReplay> {
    const fromNode = { filterIds: [], missing: [...this.selectors] }
    const settled = { from, to: Math.min(to, final) }
    const unsettled = to > final ? [{ ...fromNode, from: Math.max(from, final + 1), to }] : []
    if (settled.to < from) return unsettled
    if (refetch) return [{ ...fromNode, ...settled }, ...unsettled]
    return [...(await planReplay(this.db, this.laneState.source, settled, this.selectors)), ...unsettled]
  }

  private async *fetch(
    range: BlockRange & { final: number },
    selectors: string[],
    lazily: boolean,
    signal: AbortSignal,
  ): AsyncGenerator<Chunk> {
    const filterId = await this.filterId(selectors)
    for await (const batch of traceFetching(this.source.fetchRange(range, signal), this.laneState.source, signal)) {
      const { from, to, lastHash } = batch
      const final = to <= range.final
      const archive = [archiveEntry(batch, filterId, final)]
      const blocks = this.decode(batch, batch, lazily)
      const first: DecodedBlock | undefined = Array.isArray(blocks) ? blocks[0] : undefined
      const parentHash = batch.parentHash ?? (first?.number === from ? first.parentHash : null)
      yield { from, to, parentHash, lastHash, final, blocks, archive }
    }
  }

  private async *replay(
    filterId: number,
    span: BlockSpan,
    lazily: boolean,
    signal: AbortSignal,
  ): AsyncGenerator<Chunk> {
    for await (const { from, to, lastHash, batch } of readArchive(
      this.db,
      this.laneState.source,
      filterId,
      span,
      signal,
    )) {
      const blocks = batch ? this.decode(batch, { from, to }, lazily) : []
      yield {
        from,
        to,
        parentHash: batch?.from === from ? batch.parentHash : null,
        lastHash,
        final: true,
        blocks,
        archive: [],
      }
    }
  }

  private decode(batch: RawBatch, wanted: BlockSpan, lazily: boolean): Iterable<DecodedBlock> {
    const blocks = decodeBatch(this.source, this.laneState.source, batch, wanted, this.skips)
    return lazily ? blocks : [...blocks]
  }

  private async filterId(selectors: string[]): Promise<number> {
    const key = selectors.length === this.selectors.length ? '' : selectors.join('\n')
    const id = this.filterIds.get(key) ?? (await ensureFilter(this.db, this.laneState.source, selectors))
    this.filterIds.set(key, id)
    return id
  }
}
