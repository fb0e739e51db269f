import type { Transaction } from '#postgres'
import { settleArchive, truncateArchive } from '../archive/write.ts'
import type { Lane, LaneKey, LaneState, StoredSource } from '../lanes/lane-state.ts'
import { dropObjects } from './drop-objects.ts'
import { ACTIVE_VERSION_ID, createBareTables, versioned } from './versions.ts'

/*
 * Where stores come from and when they go. Every caller holds the `versions` lock, and calls `composeViews` afterwards.
 */

/** Gives a version a source, with an empty store that it writes. */
export async function addLane(tx: Transaction, lane: LaneKey, config: StoredSource): Promise<void> {
  await tx.rows('insert into _sources (name, chain) values ($1, $2) on conflict do nothing', [
    lane.source,
    config.definition.chain,
  ])
  const [source] = await tx.rows<{ spent: number }>('select spent_revision as spent from _sources where name = $1', [
    lane.source,
  ])
  const storeId = await createStore(tx, lane, config, (source?.spent ?? 0) + 1)
  await tx.rows('insert into _lanes (version_id, source, store_id) values ($1, $2, $3)', [
    lane.versionId,
    lane.source,
    storeId,
  ])
}

/**
 * Moves a lane that is not the active version's from a shared store to an empty one.
 * When it next runs, it clears its own tables, takes that store over and indexes the source anew.
 */
export async function leaveStore(tx: Transaction, laneState: LaneState, config: StoredSource): Promise<void> {
  const key = [laneState.versionId, laneState.source]
  const storeId = await createStore(tx, laneState, config, laneState.revision + 1)
  await tx.rows(
    'update _lanes set store_id = $3, trail_block = 0, trail_final = 0 where version_id = $1 and source = $2',
    [...key, storeId],
  )
  await tx.rows('insert into _lane_rewrites (version_id, source, from_block) values ($1, $2, 0)', key)
  await tx.rows('delete from _progress where version_id = $1 and source = $2', key)
  // A slow reader of what it announced while it was active must still find the rows, as it does after a drop.
  await tx.rows(`update _feed set version_id = ${ACTIVE_VERSION_ID} where version_id = $1 and source = $2`, key)
}

/** In the version's own tables, unless they hold rows of that source for other versions. */
async function createStore(tx: Transaction, lane: LaneKey, config: StoredSource, revision: number): Promise<number> {
  const taken = await tx.rows('select from _cursors where version_id = $1 and source = $2', [
    lane.versionId,
    lane.source,
  ])
  const storeId = taken.length > 0 ? await createBareTables(tx) : lane.versionId
  await tx.rows('insert into _cursors (version_id, source, config, revision) values ($1, $2, $3, $4)', [
    storeId,
    lane.source,
    JSON.stringify(config),
    revision,
  ])
  return storeId
}

/** Takes a source from a version. Its store goes too, unless another version has it. */
export async function removeLane(tx: Transaction, lane: LaneKey): Promise<void> {
  await tx.rows('delete from _lanes where version_id = $1 and source = $2', [lane.versionId, lane.source])
  await releaseUnusedStores(tx)
}

/** Removes the stores that no lane reads. What they archived stays. */
export async function releaseUnusedStores(tx: Transaction): Promise<void> {
  const unused = await tx.rows<Lane & { final: number | null; tablesStay: boolean }>(
    `select c.version_id as "storeId", c.version_id as "versionId", source, final_block::float8 as final,
       status <> 'dropped' or exists (select from _lanes where store_id = v.id) as "tablesStay"
     from _cursors c join _versions v on v.id = c.version_id
     where not exists (select from _lanes l where l.store_id = c.version_id and l.source = c.source)
     order by 1, source for update of c`,
  )
  for (const store of unused) {
    if (store.final !== null) await settleArchive(tx, store, store.final)
    await truncateArchive(tx, store, 0)
    if (store.tablesStay) await emptyStore(tx, store)
    await tx.rows('delete from _cursors where version_id = $1 and source = $2', [store.storeId, store.source])
  }
}

/** Drops the tables of dropped versions that no longer hold a store. `appVersion` is the one to name in a refusal. */
export async function dropEmptyTables(tx: Transaction, appVersion: string): Promise<void> {
  // One that still has views on other stores goes before those.
  const empty = await tx.rows<{ id: number }>(
    `select id from _versions v where status = 'dropped' and not exists (select from _cursors where version_id = v.id)
     order by composition is null, id`,
  )
  for (const { id } of empty) {
    await dropObjects(tx, { id, appVersion }, 'all')
    await tx.rows('delete from _partitions where starts_with(parent, $1)', [versioned(id, '')])
    await tx.rows('delete from _versions where id = $1', [id])
  }
}

/** Its partitions are emptied and not dropped, because dropping one locks out the readers of every other source. */
async function emptyStore(tx: Transaction, { storeId, source }: Lane): Promise<void> {
  const prefix = versioned(storeId, '')
  const leaves = await tx.rows<{ name: string }>(
    `select parent || '_p' || id as name from _partitions where starts_with(parent, $1) and source = $2 order by id`,
    [prefix, source],
  )
  if (leaves.length > 0) await tx.rows(`truncate ${leaves.map(({ name }) => name)}`)
  for (const table of ['balance_rows', 'token_rows', 'current_rows', 'facts', 'supply_marks', 'supply_rows'])
    await tx.rows(`delete from ${versioned(storeId, table)} where source = $1`, [source])
  // Handlers' letters are the version's own, and it may now read the source from another store.
  await tx.rows(`delete from ${versioned(storeId, 'dead_letter_rows')} where source = $1 and stage <> 'handler'`, [
    source,
  ])
}
