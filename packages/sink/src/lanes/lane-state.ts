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

/** A row of `_cursors`, where the columns are explained. */
export interface LaneState extends Lane {
  config: StoredSource
  revision: number
  /** Null until the start block is known. */
  position: Position | null
  events: number
  pendingBackfill: { from: number; to: number } | null
}

const POSITION = `case when block_num is not null then
  json_build_object(
    'firstBlock', first_block, 'startBlock', start_block, 'block', block_num, 'hash', block_id, 'final', final_block) end`

const COLUMNS = `version_id as "versionId", version_id as "storeId", source, config, revision, events::float8 as events, ${POSITION} as position,
  case when patch_from is not null then json_build_object('from', patch_from, 'to', patch_to) end as "pendingBackfill"`

export function listLaneStates(db: Queryable, versionId: number, lock: '' | 'for update' = ''): Promise<LaneState[]> {
  return db.rows<LaneState>(`select ${COLUMNS} from _cursors where version_id = $1 order by source ${lock}`, [
    versionId,
  ])
}

export async function readLaneState(db: Queryable, lane: LaneKey): Promise<LaneState | undefined> {
  const sql = `select ${COLUMNS} from _cursors where version_id = $1 and source = $2`
  return (await db.rows<LaneState>(sql, [lane.versionId, lane.source]))[0]
}

/** Thrown when what a writer assumed no longer holds. It reads its cursor again and goes on from there. */
export class StaleWriterError extends ChainsinkError {
  constructor(message: string) {
    super('stale_writer', message, { retryable: true })
  }
}

export interface LockedLane {
  position: Position | null
  /** Only the active version writes to the feed. */
  active: boolean
}

/** Locks a lane until the transaction ends, provided that its config is still at `revision`. */
export async function lockLane(tx: Transaction, lane: Lane, revision: number): Promise<LockedLane> {
  // `for update` would also hold up rows that only refer to the cursor, for as long as a commit streams.
  const [laneState] = await tx.rows<{ position: Position | null }>(
    `select ${POSITION} as position from _cursors where version_id = $1 and source = $2 and revision = $3 for no key update`,
    [lane.versionId, lane.source, revision],
  )
  if (!laneState) throw new StaleWriterError(`The config of source "${lane.source}" has changed.`)
  // A statement of its own: a switch may have committed while the one above waited.
  const active = await tx.rows(`select from _versions where id = $1 and status = 'active'`, [lane.versionId])
  return { position: laneState.position, active: active.length > 0 }
}

export async function savePosition(tx: Transaction, lane: Lane, position: Position, addedEvents = 0): Promise<void> {
  const { firstBlock, startBlock, block, hash, final } = position
  await tx.rows(
    `update _cursors set first_block = $3, start_block = $4, block_num = $5, block_id = $6, final_block = $7,
       events = events + $8
     where version_id = $1 and source = $2`,
    [lane.versionId, lane.source, firstBlock, startBlock, block, hash, final, addedEvents],
  )
}

export async function addLane(tx: Transaction, lane: LaneKey, config: StoredSource): Promise<void> {
  await tx.rows('insert into _sources (name, chain) values ($1, $2) on conflict do nothing', [
    lane.source,
    config.definition.chain,
  ])
  await tx.rows('insert into _cursors (version_id, source, config) values ($1, $2, $3)', [
    lane.versionId,
    lane.source,
    JSON.stringify(config),
  ])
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
      lane.versionId,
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
    [lane.versionId, lane.source, JSON.stringify(config)],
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
    [lane.versionId, lane.source, revision, from],
  )
}

/** The hashes held for a lane, newest first. */
export function recentBlocks(db: Queryable, lane: Lane): Promise<{ number: number; hash: string }[]> {
  return db.rows(
    'select number::float8 as number, hash from _recent_blocks where version_id = $1 and source = $2 order by 1 desc',
    [lane.versionId, lane.source],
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

export async function removeLane(db: Queryable, lane: Lane): Promise<void> {
  await db.rows('delete from _cursors where version_id = $1 and source = $2', [lane.versionId, lane.source])
}

/** A subquery: the revision of each lane's config. */
export const LANE_REVISIONS = '(select version_id, source, revision from _cursors)'

/** The sources of the versions that are not retired, and whether any of those keeps their transactions. */
export function listIndexedSources(db: Queryable): Promise<{ name: string; keepsTransactions: boolean }[]> {
  return db.rows(
    `select source as name, bool_or(config #>> '{definition,transactions}' <> 'false') as "keepsTransactions"
     from _cursors c join _versions v on v.id = c.version_id where v.status <> 'retired' group by 1 order by 1`,
  )
}
