import { type BlockRange, NodeError, prefetch, type RawBatch } from '#core'
import type { CosmosConfig } from '../config.ts'
import { breaksChain, readBlocks } from '../node/blocks.ts'
import type { Header } from '../node/replies.ts'
import type { CometRpc } from '../node/rpc.ts'
import type { CosmosRaw, RawBlock } from '../raw.ts'
import { countItems, extractBlock } from './extract.ts'
import { addCreationMessages } from './factory-tokens.ts'
import { OwnerTracker } from './owners.ts'
import type { Selection } from './selection.ts'

const BLOCKS_PER_REQUEST = 5
const BATCH_ITEMS = 2000
const BATCH_MS = 1000
/** No chain has a block 0, though a source may be told to start there. */
const FIRST_BLOCK = 1

type Batch = RawBatch<CosmosRaw>

interface Extract {
  header: Header
  block: RawBlock
}

function* heightsOf({ from, to, heights }: BlockRange): Generator<number> {
  const first = Math.max(from, FIRST_BLOCK)
  if (heights) yield* heights.filter((height) => height >= first && height <= to)
  else for (let height = first; height <= to; height++) yield height
}

function* groupsOf(heights: Iterable<number>, size: number): Generator<number[]> {
  let group: number[] = []
  for (const height of heights) {
    if (group.push(height) < size) continue
    yield group
    group = []
  }
  if (group.length > 0) yield group
}

/** Neither call filters, and even a block without transactions moves coins, so every height is read. */
async function* extracts(
  rpc: CometRpc,
  config: CosmosConfig,
  range: BlockRange,
  selection: Selection,
  signal: AbortSignal,
): AsyncGenerator<Extract> {
  const groups = groupsOf(heightsOf(range), config.tuning.blocks_per_request ?? BLOCKS_PER_REQUEST)
  const read = async (heights: number[], limited: AbortSignal): Promise<Extract[]> => {
    const blocks = await readBlocks(rpc, heights, limited)
    const group = blocks.map((one) => ({ header: one.header, block: extractBlock(one, selection) }))
    for (const { block } of group) await addCreationMessages(rpc, block, selection.creations, limited)
    return group
  }
  const owners = selection.tracked.length > 0 ? new OwnerTracker(selection.tracks, range.facts) : null
  let before: Header | undefined
  for await (const group of prefetch(groups, config.connection.concurrency, read, signal)) {
    for (const extract of group) {
      const { header } = extract
      if (breaksChain(before, header)) {
        throw new NodeError('unavailable', `Block ${header.height} does not follow the block before it.`, {
          block: header.height,
          remedy: 'Check that every URL of the source serves the same chain.',
        })
      }
      before = header
      owners?.annotate(extract.block)
      yield extract
    }
  }
}

export async function* fetchBatches(
  rpc: CometRpc,
  config: CosmosConfig,
  range: BlockRange,
  selection: Selection,
  signal: AbortSignal,
): AsyncGenerator<Batch> {
  signal.throwIfAborted()
  const { final = range.to } = range
  const { allTransactions, tracked } = selection
  const open = (from: number, parentHash: string | null): Batch => {
    const raw: CosmosRaw = { format: 1, allTransactions, tracked, blocks: [] }
    return { from, to: from - 1, parentHash, lastHash: null, items: 0, raw }
  }
  let batch = open(range.from, null)
  let opened = Date.now()
  const take = (): Batch => {
    const full = batch
    batch = open(full.to + 1, full.lastHash)
    opened = Date.now()
    return full
  }

  try {
    for await (const { header, block } of extracts(rpc, config, range, selection, signal)) {
      const isFinal = header.height <= final
      if (!isFinal && batch.to >= batch.from) yield take()
      if (header.height === batch.from) batch.parentHash = header.parentHash
      const items = countItems(block)
      if (items > 0 || !isFinal) batch.raw.blocks.push(block)
      Object.assign(batch, { to: header.height, lastHash: header.hash, items: batch.items + items })
      if (!isFinal || batch.items >= BATCH_ITEMS || Date.now() - opened >= BATCH_MS) yield take()
      signal.throwIfAborted()
    }
  } catch (error) {
    // What came before the fault is sound.
    if (batch.to >= batch.from && !signal.aborted) yield take()
    throw error
  }
  if (batch.from > range.to) return
  yield batch.to === range.to ? batch : { ...batch, to: range.to, lastHash: null }
}
