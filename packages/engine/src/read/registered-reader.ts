import type { BlockSpan, ContractConfig, DecodedBlock, Json } from '#core'
import type { Chunk } from '#sink/write'
import type { ContractPeriods } from './contract-periods.ts'
import { mergeChunks } from './merge-chunks.ts'
import { factsOf, type RegisteredAddress, type Registrations } from './registrations.ts'
import { slices } from './slices.ts'
import { emptyChunk, type ReadRequest, type SourceReader } from './source-reader.ts'
import type { HeldSource } from './spare-sources.ts'

export interface RegisteredReading {
  request: ReadRequest
  /** The registered entries that are indexed in these blocks. */
  entries: ContractConfig[]
  known: Registrations
  register(blocks: DecodedBlock[]): Promise<RegisteredAddress[]>
  /** As of the last chunk that was given out. */
  facts: ReadonlyMap<string, Json>
  periods: ContractPeriods
  readerOf(held: HeldSource): SourceReader
  signal: AbortSignal
}

/**
 * Adds the rows of registered addresses to those of the other contracts, before any is committed. It takes a slice of
 * blocks, lets handlers register from its events, and reads the same blocks for the addresses. Their events may
 * register more, and so go through the same steps.
 */
export class RegisteredReader {
  private readonly reading: RegisteredReading

  constructor(reading: RegisteredReading) {
    this.reading = reading
  }

  addTo(span: BlockSpan, chunks: AsyncIterable<Chunk>): AsyncGenerator<Chunk> {
    return this.complete(span, this.registering(chunks), new Set())
  }

  /** The chunks already have the rows of `included`. */
  private async *complete(
    whole: BlockSpan,
    all: AsyncIterable<Chunk>,
    included: Set<RegisteredAddress>,
  ): AsyncGenerator<Chunk> {
    const { known, entries } = this.reading
    for await (const { span, chunks } of slices(whole, all)) {
      const due = known.through(span.to)
      const streams = entries.flatMap((entry) => {
        const lacking = due.filter((one) => one.entry === entry.name && !included.has(one))
        return lacking.length > 0 ? [this.registering(this.read(span, entry, lacking))] : []
      })
      if (streams.length > 0) {
        yield* this.complete(span, mergeChunks([again(chunks), ...streams]), new Set(due))
        continue
      }
      const facts = factsOf(due.filter(({ block }) => block >= span.from))
      for (const chunk of chunks) {
        const blocks = [...chunk.blocks].map((block) => ({
          ...block,
          facts: [...(block.facts ?? []), ...(facts.get(block.number) ?? [])],
        }))
        yield { ...chunk, blocks }
      }
    }
  }

  private async *registering(chunks: AsyncIterable<Chunk>): AsyncGenerator<Chunk> {
    const { known, register } = this.reading
    for await (const chunk of chunks) {
      const blocks = [...chunk.blocks]
      for (const registration of await register(blocks)) known.add(registration)
      yield { ...chunk, blocks }
    }
  }

  private async *read(span: BlockSpan, entry: ContractConfig, wanted: RegisteredAddress[]): AsyncGenerator<Chunk> {
    const { request, periods, readerOf, signal } = this.reading
    const facts = new Map(this.reading.facts)
    const since = new Map(wanted.map(({ address, block }) => [address, block]))
    for (const part of await this.partsOf(span, entry, wanted)) {
      const addresses = addressesOf(wanted, part.to)
      if (addresses.length === 0) {
        yield emptyChunk(part)
        continue
      }
      const held = await periods.holdRegistered(entry, addresses)
      try {
        const partRequest = { ...request, ...part, parentHash: null, lazily: false }
        for await (const chunk of readerOf(held).read(partRequest, facts, signal)) {
          yield { ...chunk, blocks: [...chunk.blocks].map((block) => rowsOf(block, entry, since)) }
        }
      } finally {
        held.release()
      }
    }
  }

  /**
   * An address is asked for only in parts that reach its first block. They end where the archive begins to hold more
   * addresses, so that the node is not asked for blocks before a registration that an earlier version did without.
   */
  private async partsOf(span: BlockSpan, entry: ContractConfig, wanted: RegisteredAddress[]): Promise<BlockSpan[]> {
    const { request, periods, readerOf } = this.reading
    const first = Math.max(
      span.from,
      wanted.reduce((least, { block }) => Math.min(least, block), Infinity),
    )
    const settled = { from: first, to: Math.min(span.to, request.final) }
    const edges = new Set([span.from, first, span.to + 1])
    if (settled.from <= settled.to && !request.refetch) {
      const held = await periods.holdRegistered(entry, addressesOf(wanted, span.to))
      const gaps = await readerOf(held).gaps(settled).finally(held.release)
      for (const { to } of gaps) edges.add(to + 1)
    }
    const sorted = [...edges].sort((a, b) => a - b)
    return sorted.slice(1).map((next, at) => ({ from: sorted[at] as number, to: next - 1 }))
  }
}

async function* again(chunks: Chunk[]): AsyncGenerator<Chunk> {
  yield* chunks
}

function addressesOf(registrations: RegisteredAddress[], through: number): string[] {
  return registrations.flatMap(({ address, block }) => (block <= through ? [address] : [])).sort()
}

/** The rows of addresses that are registered by this block, marked as the entry's. Transactions come with the others. */
function rowsOf(
  { kept: _, ...block }: DecodedBlock,
  { name }: ContractConfig,
  since: Map<string, number>,
): DecodedBlock {
  const events = block.events
    .filter(({ contract }) => (since.get(contract) ?? Infinity) <= block.number)
    .map((event) => ({ ...event, meta: { ...event.meta, registered: [name as string] } }))
  const indexes = new Set(events.map(({ index }) => index))
  const isKept = ({ eventIndex }: { eventIndex: bigint }): boolean => indexes.has(eventIndex)
  return { ...block, events, transfers: block.transfers?.filter(isKept), rowChanges: block.rowChanges?.filter(isKept) }
}
