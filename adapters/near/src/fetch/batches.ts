import type { BlockRange, RawBatch } from '#core'
import type { NearRaw } from '../raw.ts'
import type { Extract } from './message.ts'

const BATCH_ITEMS = 10_000
const BATCH_BYTES = 16 * 2 ** 20
const BATCH_MS = 1000

type Batch = RawBatch<NearRaw>

/** One reading of a range. */
export interface Pass {
  readonly signal: AbortSignal
  /** Whether `blocks` gives every block, so that the first one's parent is the newest below the range. */
  readonly isGapless: boolean
  /** Once `blocks` has ended, the hash of the newest block at or below the range's end; null where it was not read. */
  readonly tailHash: string | null
  blocks(): AsyncIterable<Extract>
}

/** Groups a pass's blocks. Only the last batch can end on a height that was not read, once the pass has ended. */
export async function* batches(pass: Pass, range: BlockRange, allTransactions: boolean): AsyncGenerator<Batch> {
  const final = range.final ?? range.to
  const open = (from: number, hash: string | null): Batch => {
    const raw: NearRaw = { format: 1, allTransactions, blocks: [] }
    return { from, to: from - 1, parentHash: hash, lastHash: hash, items: 0, raw }
  }
  let batch = open(range.from, null)
  let bytes = 0
  let opened = Date.now()
  const add = (block: Extract): void => {
    if (pass.isGapless || block.height === batch.from) batch.parentHash ??= block.prevHash
    batch.lastHash = block.hash
    batch.to = block.height
    batch.items += block.items
    bytes += block.bytes
    if (block.items > 0 || block.height > final) batch.raw.blocks.push(block.raw)
  }
  const take = (): Batch => {
    const full = batch
    batch = open(full.to + 1, full.lastHash)
    bytes = 0
    opened = Date.now()
    return full
  }

  try {
    for await (const block of pass.blocks()) {
      if (block.height > final && batch.to >= batch.from) yield take()
      add(block)
      const full = batch.items >= BATCH_ITEMS || bytes >= BATCH_BYTES || Date.now() - opened >= BATCH_MS
      if (full || block.height > final) yield take()
    }
  } catch (error) {
    // What came before the fault is sound, and took requests from a small allowance.
    if (batch.to >= batch.from && !pass.signal.aborted) yield take()
    throw error
  }
  if (batch.from > range.to) return
  const parentHash = batch.parentHash ?? (pass.isGapless ? pass.tailHash : null)
  yield { ...batch, to: range.to, parentHash, lastHash: pass.tailHash }
}
