import { type DecodedBlock, type DecodedEvent, NodeError } from '#core'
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
      const hashes = new Set(current.flatMap((chunk) => (chunk.to === to && chunk.lastHash) || []))
      if (hashes.size > 1) throw replaced(to)
      yield {
        from: Math.max(...current.map((chunk) => chunk.from)),
        to,
        parentHash: current.find((chunk) => chunk.parentHash !== null)?.parentHash ?? null,
        lastHash: [...hashes][0] ?? null,
        final: current.every((chunk) => chunk.final),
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

function replaced(block: number): NodeError {
  return new NodeError('chain_changed', `Block ${block} was replaced between two readings of it.`, { block })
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
    events: union(a.events, b.events, (event) => event.index, uniteEvents),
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

/** A registered entry decodes by itself, so its row may differ from another entry's. It is then the row of both. */
function uniteEvents(a: DecodedEvent, b: DecodedEvent): DecodedEvent {
  const registered = [a, b].flatMap(({ meta }) => (meta?.registered as string[] | undefined) ?? [])
  if (registered.length === 0) return a
  const meta = { ...a.meta, ...b.meta, registered: [...new Set(registered)].sort() }
  return { ...(a.args === null && b.args !== null ? b : a), meta }
}

/** Items of `b` whose index `a` has are left out, or joined with those by `both`. */
function union<Item>(
  a: Item[] = [],
  b: Item[] = [],
  index: (item: Item) => bigint,
  both?: (a: Item, b: Item) => Item,
): Item[] {
  const held = new Set(a.map(index))
  const others = new Map(both && b.map((item) => [index(item), item]))
  const joined = a.map((item) => {
    const other = others.get(index(item))
    return other && both ? both(item, other) : item
  })
  return [...joined, ...b.filter((item) => !held.has(index(item)))].sort((x, y) => Number(index(x) - index(y)))
}
