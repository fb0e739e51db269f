import { type BlockSpan, type ChainSource, type DecodedBlock, type Json, silentLogger } from '#core'
import type { Database } from '#postgres'
import { type LaneState, readFacts } from '#sink/lanes'
import type { Chunk } from '#sink/write'
import { type ContractPeriod, ContractPeriods, type LaneSource } from './contract-periods.ts'
import { RegisteredReader } from './registered-reader.ts'
import { type RegisteredAddress, type Registrar, Registrations } from './registrations.ts'
import { SkipLog } from './skip-log.ts'
import { learnFacts, type ReadRequest, SourceReader } from './source-reader.ts'

export type { ReadRequest }

type Facts = Map<string, Json>

/** Reads a lane's blocks, each with the contracts that are indexed in it, and checks that they link up. */
export class ChainReader {
  private readonly db: Database
  private readonly laneState: LaneState
  private readonly source: LaneSource
  private readonly periods: ContractPeriods
  private readonly skips: SkipLog
  private readonly readers = new WeakMap<ChainSource, SourceReader>()
  /** The facts as of the last block read, which at the head is where the next read begins. */
  private memory: { through: number; hash: string | null; facts: Facts } | null = null

  /** A reader whose blocks are stored takes a `log`, which is told what the adapter skipped. */
  constructor(db: Database, laneState: LaneState, source: LaneSource, log = silentLogger) {
    this.db = db
    this.laneState = laneState
    this.source = source
    this.periods = source.periods ?? new ContractPeriods(laneState.config, source, () => source)
    this.skips = new SkipLog(log)
  }

  /** Covers the range exactly. A broken link is a `chain_changed` fault. */
  async *read(request: ReadRequest, signal: AbortSignal): AsyncGenerator<Chunk> {
    const facts = await this.factsBefore(request)
    const { registrar } = this.source
    let { parentHash } = request
    for await (const period of this.periods.within(request)) {
      const part = { ...request, from: period.from, to: period.to, parentHash }
      const chunks =
        facts && registrar
          ? this.readWithRegistered(period, part, facts, registrar, signal)
          : this.readerOf(period).read(part, facts, signal)
      for await (const chunk of chunks) {
        parentHash = chunk.lastHash
        if (facts) this.memory = { through: chunk.to, hash: chunk.lastHash, facts }
        yield chunk
      }
    }
  }

  /** The parts of a final span that `read` would ask the node for, where it needs no facts. */
  async gaps(span: BlockSpan): Promise<BlockSpan[]> {
    const gaps: BlockSpan[] = []
    for await (const period of this.periods.within(span)) {
      gaps.push(...(await this.readerOf(period).gaps({ from: period.from, to: period.to })))
    }
    return gaps
  }

  private async *readWithRegistered(
    period: ContractPeriod,
    request: ReadRequest,
    facts: Facts,
    registrar: Registrar,
    signal: AbortSignal,
  ): AsyncGenerator<Chunk> {
    const { periods } = this
    const register = (blocks: DecodedBlock[]): Promise<RegisteredAddress[]> => registrar(blocks, this.source, signal)
    const known = new Registrations(facts)
    const { registered: entries } = period
    const reader = new RegisteredReader({
      request,
      entries,
      known,
      register,
      facts,
      periods,
      readerOf: this.readerOf,
      signal,
    })
    // The others are read ahead of what is given out, so they learn on a copy.
    for await (const chunk of reader.addTo(period, this.readerOf(period).read(request, new Map(facts), signal))) {
      learnFacts(facts, chunk)
      yield chunk
    }
  }

  private readonly readerOf = (part: Pick<ContractPeriod, 'source' | 'definition'>): SourceReader => {
    const reader = this.readers.get(part.source) ?? new SourceReader(this.db, this.laneState.source, part, this.skips)
    this.readers.set(part.source, reader)
    return reader
  }

  private async factsBefore({ from, parentHash }: ReadRequest): Promise<Facts | undefined> {
    if (!this.source.usesFacts) return undefined
    const { memory } = this
    return memory?.through === from - 1 && memory.hash === parentHash
      ? memory.facts
      : readFacts(this.db, this.laneState, from)
  }
}
