import { type BlockSpan, missingSelectors, type RawBatch } from '#core'
import type { Queryable, Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { discardAnswers } from '../user-tables/answers.ts'
import { packBatch } from './codec.ts'
import { listFilters } from './filters.ts'

const ROWS_PER_INSERT = 500

/** A fetched batch on its way into the archive. */
export interface ArchiveEntry extends BlockSpan {
  filterId: number
  lastHash: string | null
  items: number
  final: boolean
  payload: Promise<Buffer> | null
}

/** Begins compressing at once, so that it overlaps with decoding. */
export function archiveEntry(batch: RawBatch, filterId: number, final: boolean): ArchiveEntry {
  const { from, to, lastHash, items } = batch
  const payload = items > 0 ? packBatch(batch) : null
  // An entry that is never committed is never awaited.
  payload?.catch(() => {})
  return { from, to, lastHash, items, filterId, final, payload }
}

/** Returns the ids of the new rows. */
export async function insertArchive(tx: Transaction, lane: Lane, entries: ArchiveEntry[]): Promise<string[]> {
  const ids: string[] = []
  for (let at = 0; at < entries.length; at += ROWS_PER_INSERT) {
    const parameters: unknown[] = []
    const values: string[] = []
    for (const { filterId, from, to, lastHash, items, final, payload } of entries.slice(at, at + ROWS_PER_INSERT)) {
      const row = [lane.source, filterId, from, to, lastHash, items, final ? null : lane.storeId, await payload]
      values.push(`(${row.map((value) => `$${parameters.push(value)}`)})`)
    }
    const inserted = await tx.rows<{ id: string }>(
      `insert into _archive (source, filter_id, from_block, to_block, last_hash, items, writer_id, payload)
       values ${values} returning id`,
      parameters,
    )
    ids.push(...inserted.map(({ id }) => id))
  }
  return ids
}

/** As `insertArchive`, but a run of empty batches stays one row: most blocks at the head are empty. */
export async function appendArchive(tx: Transaction, lane: Lane, entries: ArchiveEntry[]): Promise<void> {
  const rows: ArchiveEntry[] = []
  for (const entry of entries) {
    const last = rows.at(-1)
    const continues = last?.to === entry.from - 1 && last.filterId === entry.filterId && last.final === entry.final
    if (continues && last.items + entry.items === 0) rows[rows.length - 1] = { ...entry, from: last.from }
    else rows.push(entry)
  }
  if (rows[0]?.items === 0 && (await extendEmptyRow(tx, lane, rows[0]))) rows.shift()
  await insertArchive(tx, lane, rows)
}

async function extendEmptyRow(tx: Transaction, lane: Lane, entry: ArchiveEntry): Promise<boolean> {
  // Another version may be extending the same row; waiting for it could deadlock.
  const extended = await tx.rows(
    `update _archive set to_block = $4, last_hash = $5, created_at = now()
     where source = $1 and filter_id = $2 and to_block = $3::bigint - 1 and id = (
       select id from _archive where source = $1 and filter_id = $2 and to_block = $3::bigint - 1
         and items = 0 and writer_id is not distinct from $6 limit 1 for update skip locked)
     returning id`,
    [lane.source, entry.filterId, entry.from, entry.to, entry.lastHash, entry.final ? null : lane.storeId],
  )
  return extended.length > 0
}

const OWN_ROWS =
  'source = $1 and writer_id = $2 and filter_id = any (array(select id from _archive_filters where source = $1))'

/** Forgets what a version archived, before it was final, from `fromBlock` on. */
export async function truncateArchive(tx: Transaction, lane: Lane, fromBlock: number): Promise<void> {
  await tx.rows(
    `with deleted as (delete from _archive where ${OWN_ROWS} and from_block >= $3)
     update _archive set to_block = $3 - 1, last_hash = null where ${OWN_ROWS} and from_block < $3 and to_block >= $3`,
    [lane.source, lane.storeId, fromBlock],
  )
}

/** Makes what a version archived up to a block that is known to be final count, whatever becomes of its cursor. */
export async function settleArchive(tx: Transaction, lane: Lane, through: number): Promise<void> {
  await tx.rows(
    `with whole as (update _archive set writer_id = null where ${OWN_ROWS} and to_block <= $3)
     insert into _archive (source, filter_id, from_block, to_block, items, payload)
     select source, filter_id, from_block, $3, items, payload from _archive where ${OWN_ROWS} and from_block <= $3 and to_block > $3`,
    [lane.source, lane.storeId, through],
  )
}

/** `settleArchive` for a version that another writer may be running: only if it still holds this block. */
export async function settleArchiveAt(
  tx: Transaction,
  lane: Lane,
  block: { number: number; hash: string },
): Promise<void> {
  const key = [lane.storeId, lane.source]
  await tx.rows('select from _cursors where version_id = $1 and source = $2 for update', key)
  const held = await tx.rows(
    'select from _recent_blocks where version_id = $1 and source = $2 and number = $3 and hash = $4',
    [...key, block.number, block.hash],
  )
  if (held.length > 0) await settleArchive(tx, lane, block.number)
}

/** Forgets all that is archived from a block on, after a reorg has replaced blocks that were taken to be final. */
export async function discardArchive(db: Queryable, source: string, fromBlock: number): Promise<void> {
  await db.rows(
    `with deleted as (delete from _archive where source = $1 and from_block >= $2)
     update _archive set to_block = $2 - 1, last_hash = null where source = $1 and from_block < $2 and to_block >= $2`,
    [source, fromBlock],
  )
  await discardAnswers(db, source, fromBlock)
}

/** Cuts a range out of every row that the fresh rows supersede, so that a later bump cannot replay what was wrong. */
export async function carveArchive(tx: Transaction, lane: Lane, span: BlockSpan, freshIds: string[]): Promise<void> {
  const filters = await listFilters(tx, lane.source)
  // Contracts with blocks of their own, and registered ones, come under several filters.
  const fresh = await tx.rows<{ id: number }>(
    'select distinct filter_id as id from _archive where source = $1 and from_block between $2 and $3 and id = any($4)',
    [lane.source, span.from, span.to, freshIds],
  )
  const held = filters
    .filter((filter) => fresh.some(({ id }) => id === filter.id))
    .flatMap(({ selectors }) => selectors)
  const superseded = filters.filter((filter) => missingSelectors(held, filter.selectors).length === 0)
  await tx.rows(
    `with cut as (
       delete from _archive where source = $1 and filter_id = any($2) and to_block >= $3 and from_block <= $4 and id <> all($5)
       returning *)
     insert into _archive (source, filter_id, from_block, to_block, last_hash, items, writer_id, created_at, payload)
     select source, filter_id, rest.*, items, writer_id, created_at, payload
     from cut, lateral (values (from_block, $3 - 1, null), ($4 + 1, to_block, last_hash)) rest (first, last, hash)
     where rest.first <= rest.last`,
    [lane.source, superseded.map((filter) => filter.id), span.from, span.to, freshIds],
  )
}
