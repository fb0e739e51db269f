import type { BlockRange, BlockSpan, RawBatch } from '#core'
import { type Block, type EvmRaw, pack } from '../raw.ts'
import type { Windows } from './range-fetcher.ts'

const ITEMS_PER_BATCH = 10_000

function countItems({ logs, kept, facts }: Block): number {
  return logs.count + (kept ? 1 + kept.transactions.length : 0) + (facts?.length ?? 0)
}

function toBatch({ from, to }: BlockSpan, blocks: Block[], final: number): RawBatch<EvmRaw> {
  const [first, last] = [blocks[0], blocks.at(-1)]
  return {
    from,
    to,
    parentHash: first?.number === from ? (first.parentHash ?? null) : null,
    lastHash: last?.number === to ? last.hash : null,
    items: blocks.reduce((sum, block) => sum + countItems(block), 0),
    ...pack(blocks.filter((block) => block.number > final || countItems(block) > 0)),
  }
}

function* split(span: BlockSpan, blocks: Block[], final: number): Generator<RawBatch<EvmRaw>> {
  if (span.from > final) {
    for (let height = span.from; height <= span.to; height++) {
      yield toBatch(
        { from: height, to: height },
        blocks.filter(({ number }) => number === height),
        final,
      )
    }
    return
  }
  let from = span.from
  let start = 0
  let items = 0
  for (const [position, block] of blocks.entries()) {
    items += countItems(block)
    if (items < ITEMS_PER_BATCH || block.number === span.to) continue
    yield toBatch({ from, to: block.number }, blocks.slice(start, position + 1), final)
    from = block.number + 1
    start = position + 1
    items = 0
  }
  yield toBatch({ from, to: span.to }, blocks.slice(start), final)
}

/** Cuts what was fetched for a range into the batches that the engine expects. */
export async function* toBatches(windows: Windows, range: BlockRange): AsyncGenerator<RawBatch<EvmRaw>> {
  let previousHash = range.parentHash ?? null
  for await (const [span, blocks] of windows) {
    for (const batch of split(span, blocks, range.final ?? range.to)) {
      // A height without a block leaves the chain where it was.
      if (batch.from === batch.to) batch.lastHash ??= previousHash
      previousHash = batch.lastHash
      yield batch
    }
  }
}
