import type { BlockSpan, ChainSource, Logger } from '#core'
import type { Transaction } from '#postgres'
import { type LaneState, noteRewrite, type Position, saveBackfillProgress } from '#sink/lanes'
import { loadInitialRows, lockForWriting, replaceRange, type Writer, whileLeased, withAnswers } from '#sink/write'
import { ChainReader } from '../read/chain-reader.ts'
import { slices } from '../read/slices.ts'
import { hashAt } from './open-source.ts'

/**
 * Brings in the history of contracts that were added to a version. The blocks it holds are read
 * again under the new config, so the node is asked only for what the archive lacks.
 */
export class ContractBackfill {
  private readonly remaining: BlockSpan
  private prepared = false
  private readonly writer: Writer
  private readonly laneState: LaneState
  private readonly source: ChainSource
  private readonly log: Logger

  constructor(writer: Writer, laneState: LaneState, source: ChainSource, span: BlockSpan, log: Logger) {
    this.log = log
    this.writer = writer
    this.laneState = laneState
    this.source = source
    this.remaining = { ...span }
  }

  /** The first block that it has yet to read. */
  get next(): number {
    return this.remaining.from
  }

  /** The part that no reorg can touch, which may therefore run while the head is followed. */
  async readFinal(position: Position, signal: AbortSignal): Promise<void> {
    await this.prepare(position, signal)
    await this.read(Math.min(this.remaining.to, position.final), position.final, signal)
  }

  /** The rest, between two rounds of following. Projections need events in order, so they are rebuilt once, here. */
  async finish(position: Position, signal: AbortSignal): Promise<void> {
    const { writer } = this
    await this.prepare(position, signal)
    await this.read(Math.min(this.remaining.to, position.block), position.final, signal)
    const rebuild = async (tx: Transaction): Promise<void> => {
      const held = (await lockForWriting(tx, writer)).position ?? position
      for (const projection of writer.projections) {
        await projection.rebuild(tx, writer.lane, { from: held.startBlock, to: held.block }, held.final)
      }
      await noteRewrite(tx, writer.lane, held.startBlock)
      await saveBackfillProgress(tx, writer.lane, writer.revision, null)
    }
    await withAnswers(writer, () => writer.db.transaction(rebuild))
  }

  private async prepare(position: Position, signal: AbortSignal): Promise<void> {
    if (this.prepared) return
    const { source, remaining, writer } = this
    const justBegun = remaining.from === position.startBlock
    // A run-time contract's backfill begins anywhere, and a purged one leaves rows to clear.
    await loadInitialRows(writer, source.initialRows?.(signal) ?? [])
    // Without a start_block, the new contract may be older than those before it.
    if (justBegun && this.laneState.config.startBlock === null) {
      remaining.from = Math.min(remaining.from, (await source.creationBlock?.(signal)) ?? remaining.from)
      await this.saveProgress()
    }
    this.prepared = true
  }

  private saveProgress(): Promise<void> {
    const { writer, remaining } = this
    return whileLeased(writer, (tx) => saveBackfillProgress(tx, writer.lane, writer.revision, remaining.from))
  }

  private async read(to: number, final: number, signal: AbortSignal): Promise<void> {
    const { writer, remaining, source } = this
    if (remaining.from > to) return
    const reader = new ChainReader(writer.db, this.laneState, source, this.log)
    const request = { from: remaining.from, to, final, parentHash: null }
    for await (const slice of slices(request, reader.read(request, signal))) {
      await replaceRange(
        { ...writer, projections: [] },
        {
          ...slice,
          purpose: 'extend',
          hashAt: (block) => hashAt(source, block, signal),
        },
      )
      remaining.from = slice.span.to + 1
      await this.saveProgress()
    }
  }
}
