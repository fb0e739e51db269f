import { escapeLiteral, type Transaction } from '#postgres'
import { assertLease } from '../cluster/leases.ts'
import { type Lane, type LaneState, readLaneAt, type Trail } from '../lanes/lane-state.ts'
import { rewindProjections } from '../write/rewind.ts'
import type { Writer } from '../write/writer.ts'
import { copyOwnTables, findCopyable } from './copy-own-tables.ts'
import { versioned } from './versions.ts'

/** Where a trailing lane stands after a step, and how many stored events that step took in, at most. */
export interface TrailStep {
  block: number
  events: number
}

/**
 * Brings a trailing lane's own tables a step nearer to its store: it undoes what was rewritten, or else
 * takes in about `events` stored ones. The transaction must have one snapshot, since the writer goes on meanwhile.
 */
export async function stepTrail(tx: Transaction, writer: Writer, events: number): Promise<TrailStep | null> {
  const { lane } = writer
  const { trail, position } = await lockTrail(tx, writer)
  if (!trail) return null
  if (trail.rewrittenFrom !== null) return undoRewrite(tx, writer, trail, trail.rewrittenFrom)
  if (!position || trail.block >= position.block) return null

  const hasTables = writer.projections.length > 0
  const copyable = hasTables ? await findCopyable(tx, lane) : null
  // Handlers' tables are to be had only as they stand at the store's last block, so that copy is the first step or none.
  const copied = copyable && { ...copyable, handlers: copyable.handlers && trail.block < 0 }
  const from = Math.max(trail.block + 1, position.firstBlock)
  const limit = hasTables && !copied?.handlers ? await blockAfter(tx, lane, from, events) : undefined
  const to = limit ?? position.block
  if (from <= to) {
    if (copied) await copyOwnTables(tx, lane, copied, { from, to })
    for (const projection of writer.projections) await projection.apply(tx, lane, { from, to }, position.final, copied)
  }
  await saveTrail(tx, lane, to, Math.min(position.final, to))
  return { block: to, events: limit === undefined ? 0 : events }
}

async function lockTrail(tx: Transaction, { db, lane, lease, revision }: Writer): Promise<LaneState> {
  if (lease !== null) await assertLease(tx, lease, db.processId)
  const key = [lane.versionId, lane.source]
  await tx.rows('select from _lanes where version_id = $1 and source = $2 for no key update', key)
  return readLaneAt(tx, lane, revision)
}

async function undoRewrite(tx: Transaction, writer: Writer, trail: Trail, from: number): Promise<TrailStep> {
  const { lane } = writer
  await tx.rows('delete from _lane_rewrites where version_id = $1 and source = $2', [lane.versionId, lane.source])
  if (from > trail.block) return { block: trail.block, events: 0 }
  if (from > trail.final) {
    await rewindProjections(tx, writer, from, trail.final)
    await saveTrail(tx, lane, from - 1, trail.final)
    return { block: from - 1, events: 0 }
  }
  // A resolved letter stays, so that it is not open again when its event fails again.
  await tx.rows(
    `delete from ${versioned(lane.versionId, 'dead_letter_rows')} where source = $1 and stage = 'handler' and resolved_at is null`,
    [lane.source],
  )
  for (const projection of writer.projections) await projection.clear(tx, lane)
  await saveTrail(tx, lane, -1, -1)
  return { block: -1, events: 0 }
}

/** The block of the event that comes so many after the start of `from`, if there is one. */
async function blockAfter(tx: Transaction, lane: Lane, from: number, events: number): Promise<number | undefined> {
  const [found] = await tx.rows<{ block: number }>(
    `select block_number::float8 as block from ${versioned(lane.storeId, 'event_rows')}
     where source = ${escapeLiteral(lane.source)} and block_number >= ${from}
     order by block_number offset ${events} limit 1`,
  )
  return found?.block
}

async function saveTrail(tx: Transaction, lane: Lane, block: number, final: number): Promise<void> {
  const sql = 'update _lanes set trail_block = $3, trail_final = $4 where version_id = $1 and source = $2'
  await tx.rows(sql, [lane.versionId, lane.source, block, final])
}
