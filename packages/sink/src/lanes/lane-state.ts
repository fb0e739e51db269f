import { ChainsinkError, type Json, type SourceDefinition } from '#core'
import type { Queryable, Transaction } from '#postgres'
import { versioned } from '../versions/versions.ts'

/** One source of one version: the unit that is leased, locked and committed to. */
export interface Lane {
  versionId: number
  source: string
  /** The version in whose tables the source's rows and cursor lie. What handlers make lies in the lane's own. */
  storeId: number
}

export type LaneKey = Omit<Lane, 'storeId'>

/** A source's config without its connection: all that a version needs to go on without the file. */
export interface StoredSource {
  definition: SourceDefinition
  startBlock: number | 'latest' | null
  endBlock: number | null
  follow: 'head' | 'final'
  confirmations: number | null
  /** Which of the definition's contracts were added at run time, and the blocks that each is indexed for. */
  runtime?: { at: number; from: number; to: number | null }[]
}

export interface Position {
  /** The lowest block held. Below `startBlock` lie rows carried over from an older version. */
  firstBlock: number
  startBlock: number
  /** The last block indexed; `firstBlock - 1` before any is. */
  block: number
  hash: string | null
  final: number
}

/** How far a lane that does not write its store has made its own tables from it. */
export interface Trail {
  block: number
  final: number
  /** The stored events have changed from this block on, which the lane has yet to take in. */
  rewrittenFrom: number | null
}

/** A row of `_lanes` with its store's row of `_cursors`, where the columns are explained. */
export interface LaneState extends Lane {
  config: StoredSource
  revision: number
  /** Null until the start block is known. */
  position: Position | null
  events: number
  pendingBackfill: { from: number; to: number } | null
  decoderRevision: number | null
  /** Null for the lane that writes the store. `position` is the store's either way. */
  trail: Trail | null
}

const POSITION = `case when block_num is not null then
  json_build_object(
    'firstBlock', first_block, 'startBlock', start_block, 'block', block_num, 'hash', block_id, 'final', final_block) end`

const TRAIL = `case when trail_block is not null then json_build_object('block', trail_block, 'final', trail_final,
  'rewrittenFrom', (select min(from_block) from _lane_rewrites r where r.version_id = l.version_id and r.source = l.source)) end`

const COLUMNS = `l.version_id as "versionId", store_id as "storeId", l.source, config, revision, events::float8 as events,
  ${POSITION} as position, decoder_revision as "decoderRevision", ${TRAIL} as trail,
  case when patch_from is not null then json_build_object('from', patch_from, 'to', patch_to) end as "pendingBackfill"`

/** For a FROM: each lane as `l`, with its store's cursor as `c`. */
export const LANES = '_lanes l join _cursors c on c.version_id = l.store_id and c.source = l.source'

/** With `lock`, the version's stores stand still until the transaction ends. */
export async function listLaneStates(
  db: Queryable,
  versionId: number,
  lock: '' | 'for update' = '',
): Promise<LaneState[]> {
  const lanes = `from ${LANES} where l.version_id = $1 order by l.source`
  // A statement of its own, so that the next sees all that was committed while this one waited.
  if (lock) await db.rows(`select ${lanes} for update of c`, [versionId])
  return db.rows<LaneState>(`select ${COLUMNS} ${lanes}`, [versionId])
}

/** Stands in for the tables of sharing in a schema from before them. */
const UNSHARED_LAYOUT = `with
  _lanes as (select version_id, source, version_id as store_id, null::bigint as trail_block, null::bigint as trail_final from _cursors),
  _lane_rewrites as (select version_id, source, first_block as from_block from _cursors where false),
  _cursors as (select *, null::integer as decoder_revision from _cursors)`

/** `listLaneStates` for a command that must not migrate the schema. */
export async function listLaneStatesUnmigrated(db: Queryable, versionId: number): Promise<LaneState[]> {
  if ((await db.rows(`select where to_regclass('_lanes') is not null`)).length > 0) return listLaneStates(db, versionId)
  return db.rows<LaneState>(`${UNSHARED_LAYOUT} select ${COLUMNS} from ${LANES} where l.version_id = $1`, [versionId])
}

export async function readLaneState(db: Queryable, lane: LaneKey): Promise<LaneState | undefined> {
  const sql = `select ${COLUMNS} from ${LANES} where l.version_id = $1 and l.source = $2`
  return (await db.rows<LaneState>(sql, [lane.versionId, lane.source]))[0]
}

/** Waits for the store's open commit, and holds off the next until the transaction ends. */
export async function lockStore(tx: Transaction, { storeId, source }: Lane): Promise<void> {
  await tx.rows('select from _cursors where version_id = $1 and source = $2 for no key update', [storeId, source])
}

/** Thrown when what a writer assumed no longer holds. It reads its cursor again and goes on from there. */
export class StaleWriterError extends ChainsinkError {
  constructor(message: string) {
    super('stale_writer', message, { retryable: true })
  }
}

/** The state of a lane that is being run, provided that its config is still at `revision`. */
export async function readLaneAt(db: Queryable, lane: LaneKey, revision: number): Promise<LaneState> {
  const laneState = await readLaneState(db, lane)
  if (laneState?.revision === revision) return laneState
  throw new StaleWriterError(`The config of source "${lane.source}" has changed.`)
}

export interface LockedLane {
  position: Position | null
  /** Only the active version writes to the feed. */
  active: boolean
  /** The version whose lane writes the store; null if all its lanes trail. */
  writerId: number | null
}

/** Locks a lane's store until the transaction ends, provided that its config is still at `revision`. */
export async function lockLane(tx: Transaction, lane: Lane, revision: number): Promise<LockedLane> {
  // `for update` would also hold up rows that only refer to the cursor, for as long as a commit streams.
  const [laneState] = await tx.rows<{ position: Position | null }>(
    `select ${POSITION} as position from _cursors where version_id = $1 and source = $2 and revision = $3 for no key update`,
    [lane.storeId, lane.source, revision],
  )
  if (!laneState) throw new StaleWriterError(`The config of source "${lane.source}" has changed.`)
  // A statement of its own: a switch may have committed while the one above waited.
  const [writer] = await tx.rows<{ id: number; active: boolean }>(
    `select id, status = 'active' as active from _lanes join _versions on id = version_id
     where store_id = $1 and source = $2 and trail_block is null`,
    [lane.storeId, lane.source],
  )
  return { position: laneState.position, active: writer?.active ?? false, writerId: writer?.id ?? null }
}

/** `rewritten` says that stored rows were changed in place. */
export async function savePosition(
  tx: Transaction,
  lane: Lane,
  position: Position,
  addedEvents = 0,
  rewritten = false,
): Promise<void> {
  const { firstBlock, startBlock, block, hash, final } = position
  await tx.rows(
    `update _cursors set first_block = $3, start_block = $4, block_num = $5, block_id = $6, final_block = $7,
       events = events + $8, rewrite_stamp = case when $9 or $7 < final_block then gen_random_uuid() else rewrite_stamp end
     where version_id = $1 and source = $2`,
    [lane.storeId, lane.source, firstBlock, startBlock, block, hash, final, addedEvents, rewritten],
  )
}

/** It changes whenever rows of a store's final blocks do, and no two stores begin with the same. */
export async function readRewriteStamp(db: Queryable, storeId: number, source: string): Promise<string | null> {
  const sql = 'select rewrite_stamp as stamp from _cursors where version_id = $1 and source = $2'
  return (await db.rows<{ stamp: string | null }>(sql, [storeId, source]))[0]?.stamp ?? null
}

/** Stores a changed config. With `backfill`, the blocks held so far, all or from that one, are marked to be indexed again under it. */
export async function reviseLane(
  tx: Transaction,
  lane: Lane,
  config: StoredSource,
  backfill: boolean | number,
): Promise<void> {
  await tx.rows(
    `update _cursors set config = $3, revision = revision + 1,
       patch_from = case when $4 then least(patch_from, greatest(start_block, $5::bigint)) else patch_from end,
       patch_to = case when $4 then block_num else patch_to end
     where version_id = $1 and source = $2`,
    [
      lane.storeId,
      lane.source,
      JSON.stringify(config),
      backfill !== false,
      typeof backfill === 'number' ? backfill : null,
    ],
  )
}

/** For a lane that has indexed nothing yet: it begins afresh under another config. */
export async function resetLane(tx: Transaction, lane: Lane, config: StoredSource): Promise<void> {
  await tx.rows(
    `update _cursors set config = $3, revision = revision + 1, first_block = null, start_block = null,
       block_num = null, block_id = null, final_block = null, patch_from = null, patch_to = null
     where version_id = $1 and source = $2`,
    [lane.storeId, lane.source, JSON.stringify(config)],
  )
}

/** Notes that the blocks marked by `reviseLane` are done below `from`; null when all are. */
export async function saveBackfillProgress(
  db: Queryable,
  lane: Lane,
  revision: number,
  from: number | null,
): Promise<void> {
  await db.rows(
    `update _cursors set patch_from = $4, patch_to = case when $4::bigint is not null then patch_to end,
       first_block = least(first_block, $4), start_block = least(start_block, $4)
     where version_id = $1 and source = $2 and revision = $3`,
    [lane.storeId, lane.source, revision, from],
  )
}

/** The hashes held for a lane, newest first. */
export function recentBlocks(db: Queryable, lane: Lane): Promise<{ number: number; hash: string }[]> {
  return db.rows(
    'select number::float8 as number, hash from _recent_blocks where version_id = $1 and source = $2 order by 1 desc',
    [lane.storeId, lane.source],
  )
}

/** The latest value of each fact from blocks below `block`. */
export async function readFacts(db: Queryable, lane: Lane, block: number): Promise<Map<string, Json>> {
  const facts = await db.rows<{ key: string; value: Json }>(
    `select distinct on (key) key, value from ${versioned(lane.storeId, 'facts')}
     where source = $1 and block_number < $2 order by key, block_number desc`,
    [lane.source, block],
  )
  return new Map(facts.map(({ key, value }) => [key, value]))
}

/** A subquery: the revision of each lane's config. */
export const LANE_REVISIONS = `(select l.version_id, l.source, revision from ${LANES})`

/** The sources of the versions that are not retired, and whether any of those keeps their transactions. */
export function listIndexedSources(db: Queryable): Promise<{ name: string; keepsTransactions: boolean }[]> {
  return db.rows(
    `select l.source as name, bool_or(config #>> '{definition,transactions}' <> 'false') as "keepsTransactions"
     from ${LANES} join _versions v on v.id = l.version_id where v.status <> 'retired' group by 1 order by 1`,
  )
}
