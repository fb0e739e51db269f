import type { RawBatch } from '#core'
import type { RawBlock, RawBlocks, RawEmitter } from '../raw.ts'

const MAX_ITEMS = 10_000
/** On a slow node or a quiet stretch, progress is still committed this often. */
const MAX_AGE_MS = 1000

/** Gathers blocks into one archived batch. Those in between are known to hold nothing that is wanted. */
export class BatchBuilder {
  private readonly batch: RawBatch<RawBlocks>
  private readonly emitters = new Map<string, number>()
  private readonly started = Date.now()

  constructor(from: number, transactions: string | undefined) {
    const raw: RawBlocks = { format: 1, emitters: [], blocks: [], ...(transactions && { transactions }) }
    this.batch = { from, to: from - 1, parentHash: null, lastHash: null, items: 0, raw }
  }

  get due(): boolean {
    return this.batch.items >= MAX_ITEMS || Date.now() - this.started >= MAX_AGE_MS
  }

  emitterIndex(address: string, module: string | null): number | undefined {
    return this.emitters.get(address + module)
  }

  addEmitter(emitter: RawEmitter): number {
    this.emitters.set(emitter.address + emitter.module, this.batch.raw.emitters.length)
    return this.batch.raw.emitters.push(emitter) - 1
  }

  add(block: RawBlock, evenIfEmpty: boolean): void {
    const events = block.events.reduce((sum, transaction) => sum + transaction[2].length, 0)
    const items = events + (block.skipped?.length ?? 0) + (block.kept ? 1 + block.kept.transactions.length : 0)
    if (items > 0 || evenIfEmpty) this.batch.raw.blocks.push(block)
    if (block.number === this.batch.from) this.batch.parentHash = block.parentHash
    this.batch.items += items
    this.batch.to = block.number
    this.batch.lastHash = block.hash
  }

  /** Covers the blocks up to `to`, which were not read. */
  passOver(to: number): void {
    if (to <= this.batch.to) return
    this.batch.to = to
    this.batch.lastHash = null
  }

  /** Nothing, if no block was added. */
  finish(): RawBatch<RawBlocks>[] {
    return this.batch.to < this.batch.from ? [] : [this.batch]
  }
}
