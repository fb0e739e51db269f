import { type Database, lockNamed, notify, type Queryable, type Transaction } from '#postgres'
import { type Lane, type LaneKey, type LaneState, lockStore, readLaneState } from './lane-state.ts'

/*
 * Lanes that share a store. One of them writes it. The others trail: they make their own versions' tables
 * from the stored events, and never lock the cursor, so that none of them can hold up the writer.
 */

/** Gives a version a source whose rows are another lane's. The caller holds the `versions` lock. */
export async function joinStore(tx: Transaction, lane: Lane): Promise<void> {
  // A rewind that is under way could not tell the new lane of itself.
  await lockStore(tx, lane)
  await tx.rows(
    'insert into _lanes (version_id, source, store_id, trail_block, trail_final) values ($1, $2, $3, -1, -1)',
    [lane.versionId, lane.source, lane.storeId],
  )
}

/** The other lanes of a lane's store. */
export async function listSharers(db: Queryable, lane: Lane): Promise<LaneState[]> {
  const keys = await db.rows<LaneKey>(
    `select version_id as "versionId", source from _lanes
     where store_id = $1 and source = $2 and version_id <> $3 order by version_id`,
    [lane.storeId, lane.source, lane.versionId],
  )
  const sharers: LaneState[] = []
  for (const key of keys) {
    const sharer = await readLaneState(db, key)
    if (sharer) sharers.push(sharer)
  }
  return sharers
}

/**
 * Tells the store's trailing lanes that its events have changed from a block on. The caller holds the cursor's lock.
 * A lane's earlier notes are folded into the new one, so that those of a retired version do not pile up.
 */
export async function noteRewrite(tx: Transaction, { storeId, source }: Lane, fromBlock: number): Promise<void> {
  await tx.rows(
    `with trailers as (select version_id from _lanes where store_id = $1 and source = $2 and trail_block is not null),
     folded as (
       delete from _lane_rewrites where id in (
         select id from _lane_rewrites where source = $2 and version_id in (table trailers) for update skip locked)
       returning version_id, from_block)
     insert into _lane_rewrites (version_id, source, from_block)
     select version_id, $2, least($3, (select min(from_block) from folded where version_id = t.version_id)) from trailers t`,
    [storeId, source, fromBlock],
  )
}

/** Whether a lane's own tables agree with all that its store holds. */
export function isLevel({ trail, position }: LaneState): boolean {
  return !trail || (trail.rewrittenFrom === null && trail.block >= (position?.block ?? -1))
}

/** Makes a level lane the writer of its store, and the writer so far a trailing one. The caller holds the cursor's lock. */
export async function takeOverStore(tx: Transaction, { versionId, source, storeId }: Lane): Promise<void> {
  await tx.rows(
    `update _lanes l set trail_block = coalesce(c.block_num, -1), trail_final = coalesce(c.final_block, -1)
     from _cursors c
     where l.store_id = $1 and l.source = $2 and l.trail_block is null and c.version_id = $1 and c.source = $2`,
    [storeId, source],
  )
  const sql = 'update _lanes set trail_block = null, trail_final = null where version_id = $1 and source = $2'
  await tx.rows(sql, [versionId, source])
  await notify(tx, 'control')
}

/**
 * Takes over a store that the active version does not have, unless its writer is being run.
 * The active version's stores change hands only in a switch.
 */
export async function takeOverIdleStore(db: Database, lane: Lane): Promise<boolean> {
  if (await isBeingWritten(db, lane)) return false
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'versions')
    if (await isBeingWritten(tx, lane)) return false
    await lockStore(tx, lane)
    const laneState = await readLaneState(tx, lane)
    if (laneState?.storeId !== lane.storeId || !laneState.trail || !isLevel(laneState)) return false
    await takeOverStore(tx, lane)
    return true
  })
}

export function leaseName({ versionId, source }: LaneKey): string {
  return `source ${source} of version ${versionId}`
}

async function isBeingWritten(db: Queryable, lane: Lane): Promise<boolean> {
  const writer = (await listSharers(db, lane)).find(({ trail }) => !trail)
  if (!writer) return false
  const signs = await db.rows(
    `select from _versions where id = $1 and status = 'active' union all select from _leases where name = $2`,
    [writer.versionId, leaseName(writer)],
  )
  return signs.length > 0
}

/** Called before a lane writes rows. Those that more than one revision of a decoder has made count as of none. */
export async function noteDecoder(db: Queryable, lane: Lane, revision: number | undefined): Promise<void> {
  await db.rows(
    `update _cursors set decoder_revision = case when block_num is null then $3::integer end
     where version_id = $1 and source = $2 and decoder_revision is distinct from $3
       and (block_num is null or decoder_revision is not null)`,
    [lane.storeId, lane.source, revision ?? null],
  )
}
