import type { BlockRange, ChainSource, RawBatch } from '../chain-source.ts'
import type { Json } from '../records.ts'

/** What is left of one `fetchRange`, so that the node or the service can go on where the other stopped. */
export class Remainder {
  from: number
  /** The last block of the range that is final. */
  readonly final: number
  private parentHash: string | null | undefined
  private readonly facts: Map<string, Json> | undefined
  private readonly whole: BlockRange
  private readonly node: ChainSource

  constructor(whole: BlockRange, node: ChainSource) {
    this.from = whole.from
    this.final = Math.min(whole.final ?? whole.to, whole.to)
    this.parentHash = whole.parentHash
    this.facts = whole.facts && new Map(whole.facts)
    this.whole = whole
    this.node = node
  }

  get isEmpty(): boolean {
    return this.from > this.whole.to
  }

  get finalBlocks(): number {
    return Math.max(0, this.final - this.from + 1)
  }

  upTo(to = this.whole.to): BlockRange {
    const { from, parentHash, facts } = this
    return { ...this.whole, from, to, parentHash, facts: facts && new Map(facts) }
  }

  /** Call it for each batch that is handed on. */
  pass(batch: RawBatch): void {
    this.from = batch.to + 1
    this.parentHash = batch.lastHash
    // Above the final block only the node is asked, so there is nobody left to tell.
    if (!this.node.usesFacts || batch.items === 0 || this.from > Math.min(this.final + 1, this.whole.to)) return
    for (const block of this.node.decodeEach?.(batch) ?? this.node.decode(batch)) {
      for (const { key, value } of block.facts ?? []) this.facts?.set(key, value)
    }
  }

  async *passing(batches: AsyncIterable<RawBatch>): AsyncGenerator<RawBatch> {
    for await (const batch of batches) {
      this.pass(batch)
      yield batch
    }
  }
}
