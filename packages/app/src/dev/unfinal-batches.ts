import { type BlockRange, type ChainSource, missingSelectors, overlay, type RawBatch, type SourceSettings } from '#core'

/** By height. Each block that is not final is a batch of its own. */
type Held = Map<number, { selectors: readonly string[]; batch: RawBatch }[]>

/**
 * Keeps blocks that are not final from one build to the next. The archive lends none of those to another
 * version, and on a young local chain they are all there is.
 */
export class UnfinalBatches {
  private readonly bySource = new Map<string, Held>()

  /** The same source, which first looks here for what it is to fetch. */
  serve(settings: SourceSettings): SourceSettings {
    const { name, adapter } = settings
    const held: Held = this.bySource.get(name) ?? new Map()
    this.bySource.set(name, held)
    const create: typeof adapter.create = (config, context) => {
      const source = adapter.create(config, context)
      return overlay(source, {
        fetchRange: (range: BlockRange, signal: AbortSignal) => fetchThrough(held, source, range, signal),
      })
    }
    return { ...settings, adapter: overlay(adapter, { create }) }
  }
}

async function* fetchThrough(
  held: Held,
  source: ChainSource,
  range: BlockRange,
  signal: AbortSignal,
): AsyncGenerator<RawBatch> {
  const { final = range.to, preferNode, only } = range
  const { selectors } = source
  if (range.from <= final || preferNode || only || !selectors?.length) return yield* source.fetchRange(range, signal)
  for (const height of held.keys()) if (height <= final) held.delete(height)

  const known = linkedBatches(held, selectors, range)
  const last = known.at(-1)
  let rest = range
  // One hash vouches for all the blocks that lead to it.
  if (last && (await source.blockAt?.(last.to, signal))?.hash === last.lastHash) {
    yield* known
    rest = after(range, known, source)
  }
  if (rest.from > rest.to) return
  for await (const batch of source.fetchRange(rest, signal)) {
    const others = (held.get(batch.from) ?? []).filter(
      (one) => one.batch.lastHash === batch.lastHash && !covers(selectors, one.selectors),
    )
    if (batch.lastHash && batch.parentHash) held.set(batch.from, [...others, { selectors, batch }])
    yield batch
  }
}

function covers(selectors: readonly string[], wanted: readonly string[]): boolean {
  return missingSelectors(selectors, wanted).length === 0
}

/** Those at the beginning of the range of which each is the parent of the next. */
function linkedBatches(held: Held, wanted: readonly string[], { from, to, parentHash }: BlockRange): RawBatch[] {
  const linked: RawBatch[] = []
  for (let height = from, hash = parentHash; ; ) {
    const batch = held.get(height)?.find(({ selectors }) => covers(selectors, wanted))?.batch
    if (!batch || batch.to > to || (hash && batch.parentHash !== hash)) return linked
    linked.push(batch)
    height = batch.to + 1
    hash = batch.lastHash
  }
}

/** What is left of a range after these batches, with what they have taught, such as a factory's children. */
function after(range: BlockRange, batches: RawBatch[], source: ChainSource): BlockRange {
  const { to, lastHash } = batches.at(-1) as RawBatch
  const facts = range.facts && new Map(range.facts)
  for (const block of facts ? batches.flatMap((batch) => source.decode(batch)) : [])
    for (const { key, value } of block.facts ?? []) facts?.set(key, value)
  return { ...range, from: to + 1, parentHash: lastHash, facts }
}
