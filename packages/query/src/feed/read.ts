import { type BlockSpan, ChainsinkError } from '#core'
import type { Queryable } from '#postgres'
import { readEntriesAfter, readFeedHead, type StoredEntry } from '#sink/feed'
import { type Filter, selectsChain, selectsSource } from '../filter/filter.ts'
import { readSlice, scanSource, scanWithin } from '../page/scan.ts'
import { type Snapshot, selectSources } from '../read/snapshot.ts'
import type { BlockRow, BlockView } from '../resources/block-view.ts'
import { type OffchainMessage, readMessages, takesOffchain } from './offchain.ts'
import { type Basis, badPosition, type FeedPosition, lastEntryOf } from './position.ts'

/** One thing to tell a reader, with the position from which to go on after it. */
export type FeedItem = { position: FeedPosition } & (
  | { type: 'row'; source: string; row: BlockRow }
  /** `correctedTo` is set by a rescan: the rows beyond that block come again unchanged. */
  | { type: 'retract'; source: string; chainId?: string | null; fromBlock: number; correctedTo: number | null }
  | { type: 'finalized'; source: string; chainId?: string | null; fromBlock: number; block: number }
  | { type: 'version'; source: null; appVersion: string }
  | { type: 'offchain'; source: null; message: OffchainMessage }
)

type Notice = Extract<FeedItem, { type: 'retract' | 'finalized' }>

/** A source that was reset or removed may have had another chain id, so every reader hears of that. */
export function selectsNotice(filter: Filter, notice: Notice): boolean {
  const { source, chainId } = notice
  const mayHaveDiffered = chainId === undefined || (notice.type === 'retract' && notice.fromBlock === 0)
  return selectsSource(filter, source) && (mayHaveDiffered || selectsChain(filter, chainId ?? null))
}

export interface FeedBatch {
  items: FeedItem[]
  /** At or beyond the last item's: entries that held nothing for this filter are passed too. */
  position: FeedPosition
  /** Whether the snapshot holds nothing further. */
  caughtUp: boolean
}

export interface FeedRequest {
  view: BlockView
  filter: Filter
  position: FeedPosition
  /** The most items in a batch. */
  limit: number
}

/** Added entries of one source and version that follow on, with no retraction between. One query reads them all. */
interface Run extends BlockSpan {
  versionId: number
  rows?: BlockRow[]
}

const ENTRIES_AT_ONCE = 1_000

/** Where a new reader starts: now, or before all history if the filter has a lower bound. */
export async function startPosition(snapshot: Snapshot, filter: Filter): Promise<FeedPosition> {
  const { head, stamp } = await readFeedHead(snapshot)
  const now = stamp === null ? { entry: head } : { entry: head, basis: { entry: head, stamp } }
  const replays = filter.fromBlock !== undefined || filter.fromTime !== undefined
  return replays ? { ...now, history: { source: '', after: [] } } : now
}

/** Gives the newest entry's position, provided that a reader can go on from `position`. */
export async function checkPosition(db: Queryable, position: FeedPosition): Promise<number> {
  const { basis } = position
  const entry = basis?.entry ?? lastEntryOf(position)
  const { head, pruned, stamp, requiresStamps } = await readFeedHead(db, entry)
  if (entry > head) throw badPosition('is ahead of this database, which may have lost commits in a failover or restore')
  if (position.entry < pruned) {
    throw new ChainsinkError(
      'position_pruned',
      'The position in Last-Event-ID or "after" is older than the feed keeps.',
      { remedy: 'Leave it out, and use from_block to go on from the last final block that you hold.' },
    )
  }
  // An earlier release prunes without keeping the stamp.
  const fits = basis ? stamp === basis.stamp || (stamp === null && entry === pruned) : stamp === null || !requiresStamps
  if (!fits) throw badPosition('follows commits that this database does not have, as after a failover or restore')
  return head
}

/** What follows a position. Reading on from each batch's position gives no gap and no repeat. */
export async function readFeed(snapshot: Snapshot, request: FeedRequest): Promise<FeedBatch> {
  const head = await checkPosition(snapshot, request.position)
  const batch: FeedBatch = { items: [], position: request.position, caughtUp: false }
  if (batch.position.entry < head) await readEntries(snapshot, request, batch)
  // History is read only level with the feed, so the two always describe the same chain.
  if (batch.position.entry === head && batch.position.history) await readHistory(snapshot, request, batch)
  batch.caughtUp = batch.position.entry === head && !batch.position.history
  return batch
}

async function readEntries(snapshot: Snapshot, request: FeedRequest, batch: FeedBatch): Promise<void> {
  const entries = await readEntriesAfter(snapshot, batch.position.entry, ENTRIES_AT_ONCE)
  if (entries[0]?.position !== batch.position.entry + 1) throw new Error('The feed has a gap')
  const runs = findRuns(entries)
  const messages = request.filter.offchain && (await readMessages(snapshot, entries))
  const tell = async (notice: Notice): Promise<void> => {
    notice.chainId = (await snapshot.sources()).find(({ name }) => name === notice.source)?.chainId
    if (selectsNotice(request.filter, notice)) batch.items.push(notice)
  }
  for (const entry of entries) {
    const { source, from, to } = entry
    const message = messages?.get(entry)
    // It did not fit into this batch.
    if (messages && entry.type === 'offchain' && !message) return
    const { history } = batch.position
    const live = selectsSource(request.filter, source) && (!history || source < history.source)
    const run = runs.get(entry)
    if (live && run && !(await readAdded(snapshot, request, batch, entry, run))) return

    const undoesHistory = entry.type === 'retracted' && source === history?.source && Number(history.after[0]) >= from
    const position = {
      entry: entry.position,
      history: undoesHistory ? { source, after: [String(from - 1)] } : history,
      basis: newest(batch.position.basis, entry.cutBy ?? entry.basis),
    }
    batch.position = position
    if (message) {
      if (takesOffchain(request.filter, message))
        batch.items.push({ type: 'offchain', position, source: null, message })
    } else if (entry.type === 'version') {
      batch.items.push({ type: 'version', position, source: null, appVersion: entry.appVersion })
    } else if (entry.type === 'retracted' && (live || undoesHistory)) {
      await tell({ type: 'retract', position, source, fromBlock: from, correctedTo: to })
    } else if (entry.type === 'finalized' && live && from <= to) {
      await tell({ type: 'finalized', position, source, fromBlock: from, block: to })
    }
    if (batch.items.length >= request.limit) return
  }
}

function newest(held: Basis | undefined, met: Basis | null): Basis | undefined {
  return met && met.entry > (held?.entry ?? 0) ? met : held
}

function findRuns(entries: StoredEntry[]): Map<StoredEntry, Run> {
  const runs = new Map<StoredEntry, Run>()
  const open = new Map<string, Run>()
  for (const entry of entries) {
    const { type, versionId, source, from, to } = entry
    // A run is read from the reader's last row on, and that row may lie beyond blocks which a retraction brings anew.
    if (type === 'retracted') open.delete(source)
    if (type !== 'added' || from > to) continue
    const last = open.get(source)
    const run = last?.versionId === versionId && last.to + 1 === from ? last : { versionId, from, to }
    run.to = to
    open.set(source, run)
    runs.set(entry, run)
  }
  return runs
}

/** Adds an entry's rows to the batch. False when the batch filled up, and more may remain. */
async function readAdded(
  snapshot: Snapshot,
  { view, filter, limit }: FeedRequest,
  batch: FeedBatch,
  entry: StoredEntry,
  run: Run,
): Promise<boolean> {
  const source = (await snapshot.sources(entry.versionId)).find(({ name }) => name === entry.source)
  if (!source || !selectsChain(filter, source.chainId)) return true
  // If this reads `limit` rows, the batch is full by the time they are used up.
  const slice = { order: 'asc', after: batch.position.within ?? [], limit } as const
  run.rows ??= await readSlice(snapshot, scanWithin(view, source, filter, run), slice)
  const basis = newest(batch.position.basis, entry.basis)
  while (run.rows[0] && run.rows[0].block <= entry.to) {
    const row = run.rows.shift() as BlockRow
    batch.position = { ...batch.position, within: row.key, basis }
    if (batch.items.push({ type: 'row', position: batch.position, source: source.name, row }) >= limit) return false
  }
  return true
}

async function readHistory(snapshot: Snapshot, { view, filter, limit }: FeedRequest, batch: FeedBatch): Promise<void> {
  const { entry, history, basis } = batch.position
  if (!history) return
  const remaining = (await selectSources(snapshot, filter.sources, filter.chainIds)).filter(
    ({ name }) => name >= history.source,
  )
  if (remaining.length === 0) batch.position = { entry, basis }
  for (const [index, source] of remaining.entries()) {
    const { name, final } = source
    const room = limit - batch.items.length
    if (room <= 0) return
    const scan = await scanSource(snapshot, view, source, filter)
    const after = name === history.source ? history.after : []
    const rows = await readSlice(snapshot, scan, { order: 'asc', after, limit: room })
    for (const row of rows) {
      batch.position = { entry, basis, history: { source: name, after: row.key } }
      batch.items.push({ type: 'row', position: batch.position, source: name, row })
    }
    if (rows.length === room) return

    const next = remaining[index + 1]
    batch.position = { entry, basis, history: next && { source: next.name, after: [] } }
    // Held back until now, so that `finalized` never runs ahead of the rows that it covers.
    if (final >= scan.from) {
      batch.items.push({
        type: 'finalized',
        position: batch.position,
        source: name,
        fromBlock: scan.from,
        block: final,
      })
    }
  }
}
