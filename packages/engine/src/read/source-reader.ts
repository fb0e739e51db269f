import { createHash } from 'node:crypto'
import {
  type BlockRange,
  type BlockSpan,
  type ChainSource,
  type DecodedBlock,
  type Json,
  NodeError,
  type RawBatch,
  type SourceDefinition,
} from '#core'
import type { Database } from '#postgres'
import { archiveEntry, ensureFilter, planReplay, readArchive } from '#sink/archive'
import type { Chunk } from '#sink/write'
import { coverageFault, decodeBatch } from './decode-batch.ts'
import { mergeChunks } from './merge-chunks.ts'
import type { SkipLog } from './skip-log.ts'
import { traceFetching } from './spans.ts'

export interface ReadRequest extends BlockSpan {
  /** Blocks above this one can still be replaced, and always come from the node. */
  final: number
  /** The hash of the block before `from`, where it is known. */
  parentHash: string | null
  /** Ask the node, and neither the archive nor a history service. */
  refetch?: boolean
  /** The caller reads each chunk's blocks once, so they may be decoded as it does. */
  lazily?: boolean
}

/** Final blocks in which nothing was looked for. */
export function emptyChunk({ from, to }: BlockSpan): Chunk {
  return { from, to, parentHash: null, lastHash: null, final: true, blocks: [], archive: [] }
}

export function learnFacts(facts: Map<string, Json>, { blocks }: Chunk): void {
  for (const block of blocks) for (const { key, value } of block.facts ?? []) facts.set(key, value)
}

/** Reads blocks for one set of contracts, from the archive where it has them and from the node where not. */
export class SourceReader {
  private readonly db: Database
  private readonly name: string
  private readonly source: ChainSource
  private readonly skips: SkipLog
  private readonly selectors: readonly string[]
  /** It has no contracts in these blocks, and keeps no transactions. */
  private readonly wantsNothing: boolean
  private readonly filterIds = new Map<string, number>()

  constructor(
    db: Database,
    name: string,
    { source, definition }: { source: ChainSource; definition: SourceDefinition },
    skips: SkipLog,
  ) {
    this.db = db
    this.name = name
    this.source = source
    this.skips = skips
    this.wantsNothing = definition.contracts.length === 0 && !definition.transactions
    this.selectors = source.selectors?.length
      ? source.selectors
      : [`config/${createHash('sha256').update(JSON.stringify(definition)).digest('hex')}`]
  }

  /** Covers the range exactly, and adds what it learns to `facts`. A broken link is a `chain_changed` fault. */
  async *read(request: ReadRequest, facts: Map<string, Json> | undefined, signal: AbortSignal): AsyncGenerator<Chunk> {
    let next = request.from
    let hash = request.parentHash
    for (const segment of await this.plan(request)) {
      const { from, to, missing } = segment
      const single = segment.filterIds.length + Math.min(1, missing.length) === 1
      const lazily = single && !facts && request.lazily === true && this.source.decodeEach !== undefined
      const streams = segment.filterIds.map((filterId) => this.replay(filterId, segment, lazily, signal))
      if (missing.length > 0) {
        const only = missing.length < this.selectors.length ? missing : undefined
        const range = {
          from,
          to,
          final: request.final,
          parentHash: hash,
          only,
          facts: facts && new Map(facts),
          preferNode: request.refetch,
        }
        streams.push(this.fetch(range, missing, lazily, signal))
      }
      const chunks = streams.length > 1 ? mergeChunks(streams) : (streams[0] ?? [emptyChunk(segment)])
      for await (const chunk of chunks) {
        if (chunk.from !== next || chunk.to < next || chunk.to > to) throw coverageFault(next, chunk)
        if (hash !== null && chunk.parentHash !== null && chunk.parentHash !== hash) {
          throw new NodeError('chain_changed', `Block ${next} follows ${chunk.parentHash}, not ${hash}.`)
        }
        next = chunk.to + 1
        hash = chunk.lastHash
        if (facts) learnFacts(facts, chunk)
        yield chunk
      }
      signal.throwIfAborted()
      if (next <= to) throw coverageFault(next, null)
    }
  }

  /** The parts of a final span that `read` would ask the node for. */
  async gaps(span: BlockSpan): Promise<BlockSpan[]> {
    if (this.wantsNothing) return []
    const segments = await planReplay(this.db, this.name, span, this.selectors)
    return segments.filter(({ missing }) => missing.length > 0).map(({ from, to }) => ({ from, to }))
  }

  private async plan({ from, to, final, refetch }: ReadRequest): ReturnType<typeof planReplay> {
    const fromNode = { filterIds: [], missing: [...this.selectors] }
    const settled = { from, to: Math.min(to, final) }
    const unsettled = to > final ? [{ ...fromNode, from: Math.max(from, final + 1), to }] : []
    if (settled.to < from) return unsettled
    if (this.wantsNothing) return [{ ...settled, filterIds: [], missing: [] }, ...unsettled]
    if (refetch) return [{ ...fromNode, ...settled }, ...unsettled]
    return [...(await planReplay(this.db, this.name, settled, this.selectors)), ...unsettled]
  }

  private async *fetch(
    range: BlockRange & { final: number },
    selectors: string[],
    lazily: boolean,
    signal: AbortSignal,
  ): AsyncGenerator<Chunk> {
    const filterId = await this.filterId(selectors)
    for await (const batch of traceFetching(this.source.fetchRange(range, signal), this.name, signal)) {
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
    for await (const { from, to, lastHash, batch } of readArchive(this.db, this.name, filterId, span, signal)) {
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
    const blocks = decodeBatch(this.source, this.name, batch, wanted, this.skips)
    return lazily ? blocks : [...blocks]
  }

  private async filterId(selectors: string[]): Promise<number> {
    const key = selectors.length === this.selectors.length ? '' : selectors.join('\n')
    const id = this.filterIds.get(key) ?? (await ensureFilter(this.db, this.name, selectors))
    this.filterIds.set(key, id)
    return id
  }
}
