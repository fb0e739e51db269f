import type { DecodedBlock } from '#core'
import type { Chunk } from '#sink/write'

/** Joins streams that cover the same blocks under different filters into one. */
export async function* mergeChunks(streams: AsyncGenerator<Chunk>[]): AsyncGenerator<Chunk> {
  const heads: (Chunk | undefined)[] = []
  try {
    for (;;) {
      const current: Chunk[] = []
      for (const [at, stream] of streams.entries()) {
        const head: Chunk | undefined = heads[at] ?? (await stream.next()).value
        if (!head) return
        current.push(head)
      }
      const to = Math.min(...current.map((chunk) => chunk.to))
      yield {
        from: Math.max(...current.map((chunk) => chunk.from)),
        to,
        parentHash: current.find((chunk) => chunk.parentHash !== null)?.parentHash ?? null,
        lastHash: current.find((chunk) => chunk.to === to && chunk.lastHash !== null)?.lastHash ?? null,
        final: true,
        blocks: mergeBlocks(current.flatMap((chunk) => [...chunk.blocks].filter((block) => block.number <= to))),
        archive: current.flatMap((chunk) => chunk.archive),
      }
      for (const [at, chunk] of current.entries()) {
        const blocks = [...chunk.blocks].filter((block) => block.number > to)
        heads[at] = chunk.to > to ? { ...chunk, from: to + 1, parentHash: null, blocks, archive: [] } : undefined
      }
    }
  } finally {
    await Promise.allSettled(streams.map((stream) => stream.return(undefined)))
  }
}

function mergeBlocks(blocks: DecodedBlock[]): DecodedBlock[] {
  const merged = new Map<number, DecodedBlock>()
  for (const block of blocks) {
    const other = merged.get(block.number)
    merged.set(block.number, other ? unite(other, block) : block)
  }
  return [...merged.values()].sort((a, b) => a.number - b.number)
}

/** An event's index does not depend on the filter, so one that two filters matched is recognised and kept once. */
function unite(a: DecodedBlock, b: DecodedBlock): DecodedBlock {
  return {
    ...a,
    hash: a.hash ?? b.hash,
    parentHash: a.parentHash ?? b.parentHash,
    events: union(a.events, b.events, (event) => event.index),
    transfers: union(a.transfers, b.transfers, (transfer) => transfer.eventIndex),
    rowChanges: union(a.rowChanges, b.rowChanges, (change) => change.eventIndex),
    facts: [...(a.facts ?? []), ...(b.facts ?? [])],
    skipped: [...(a.skipped ?? []), ...(b.skipped ?? [])],
    kept:
      a.kept && b.kept
        ? { meta: a.kept.meta, transactions: union(a.kept.transactions, b.kept.transactions, (tx) => BigInt(tx.index)) }
        : (a.kept ?? b.kept),
  }
}

function union<Item>(a: Item[] | undefined, b: Item[] | undefined, index: (item: Item) => bigint): Item[] {
  const held = new Set(a?.map(index))
  return [...(a ?? []), ...(b ?? []).filter((item) => !held.has(index(item)))].sort((x, y) =>
    Number(index(x) - index(y)),
  )
}
