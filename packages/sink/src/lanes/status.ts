import type { Queryable } from '#postgres'
import { versionView } from '../versions/compose.ts'
import { ACTIVE_VERSION_ID, listVersions, type Version, type VersionStatus } from '../versions/versions.ts'
import type { Lane } from './lane-state.ts'

export type SourceState =
  | 'starting'
  | 'backfilling'
  /** Caught up, and following the chain. */
  | 'live'
  /** It has reached `end_block`. */
  | 'done'
  | 'paused'
  /** Outside the scan windows. */
  | 'waiting'
  /** The last try failed, and it will try again. */
  | 'retrying'
  /** No progress for longer than `stall_ms`. */
  | 'stalled'
  /** It needs an operator: see `error`. */
  | 'failed'
  /** Served as it stands, since this version can no longer be indexed: see `error`. */
  | 'frozen'
  /** No process runs it. */
  | 'stopped'

export interface ProgressReport {
  state: SourceState
  head: number | null
  /** The block it is heading for: the head, the final block or `end_block`. */
  target: number | null
  blocksPerSecond: number
  eventsPerSecond: number
  error: string | null
  errorAgeMs: number | null
  /** How long ago the newest head that it has since reached was read. */
  caughtUpAgeMs: number | null
}

/** As `GET /v1/status` and `chainsink status` give it. */
export interface SourceStatus {
  name: string
  chain: string
  chain_id: string | null
  state: SourceState
  first_block: number | null
  block: number | null
  final: number | null
  head: number | null
  target: number | null
  /** Blocks behind the target. */
  lag: number | null
  blocks_per_second: number
  events_per_second: number
  seconds_left: number | null
  events: number
  dead_letters: number
  /** The blocks in which newly added contracts are still being backfilled. */
  adding: { from: number; to: number } | null
  /** Partitions whose search indexes are built after the backfill. Until then, searches of them are slow. */
  unindexed_partitions: number
  /** The last error, kept after recovery: `state` says whether it still holds. */
  error: string | null
  error_at: string | null
}

export interface VersionProgress {
  app_version: string
  status: VersionStatus
  /** What keeps the switch to it from happening, where only an operator can help. */
  blocked?: string
  sources: SourceStatus[]
}

export interface Status {
  /** The active version, which `sources` describes; null in an empty database. */
  app_version: string | null
  sources: SourceStatus[]
  /** Versions that are catching up to replace it. */
  backfilling: VersionProgress[]
}

/** Reports come every second; a lane that has had none for this long is not being run. */
const SILENCE = `interval '15 seconds'`

/** With `lease`, the report is dropped unless that lease is held by `holder`, or by nobody when that is null. */
export async function reportProgress(
  db: Queryable,
  lane: Lane,
  report: ProgressReport,
  lease?: { name: string; holder: number | null },
): Promise<void> {
  // Ages rather than times, so that only the database's clock matters.
  await db.rows(
    `insert into _progress as p (version_id, source, state, head, target, blocks_per_second, events_per_second,
       error, error_at, caught_up_at)
     select $1, $2, $3, $4, $5, $6, $7, $8, now() - $9 * interval '1 ms', now() - $10 * interval '1 ms'
     where (select process_id from _leases where name = $11) is not distinct from $12
     on conflict (version_id, source) do update set state = excluded.state, reported_at = now(),
       head = coalesce(excluded.head, p.head), target = coalesce(excluded.target, p.target),
       blocks_per_second = excluded.blocks_per_second, events_per_second = excluded.events_per_second,
       error = coalesce(excluded.error, p.error), error_at = coalesce(excluded.error_at, p.error_at),
       caught_up_at = excluded.caught_up_at`,
    [
      lane.versionId,
      lane.source,
      report.state,
      report.head,
      report.target,
      report.blocksPerSecond,
      report.eventsPerSecond,
      report.error,
      report.errorAgeMs,
      report.caughtUpAgeMs,
      lease?.name ?? null,
      lease?.holder ?? null,
    ],
  )
}

/**
 * The sources of a version that have reached a head read within the last `ageMs`, or at any time.
 * One that trails a store counts while it keeps up with that, if the store is being served or has itself reached a head.
 */
export async function caughtUpSources(
  db: Queryable,
  versionId: number,
  ageMs: number | null = null,
): Promise<string[]> {
  const reachedHead = (progress: string): string =>
    `c.patch_from is null and ${progress}.caught_up_at >= coalesce(now() - $2 * interval '1 ms', '-infinity')`
  // A paused store stands still, and the switch checks that the lane is level with it.
  const keepsUp = `(s.paused or (p.state = 'live' and p.reported_at > now() - ${SILENCE}))`
  const storeIsReady = `exists (
    select from _lanes writer join _versions v on v.id = writer.version_id left join _progress written using (version_id, source)
    where writer.store_id = c.store_id and writer.source = c.source and trail_block is null
      and (v.status = 'active' or (v.status = 'backfilling' and ${reachedHead('written')})))`
  const rows = await db.rows<{ source: string }>(
    `select source from _progress p join _lane_cursors c using (version_id, source) join _sources s on s.name = source
     where version_id = $1 and case when trails then ${keepsUp} and ${storeIsReady} else ${reachedHead('p')} end`,
    [versionId, ageMs],
  )
  return rows.map((row) => row.source)
}

export async function readVersionProgress(db: Queryable, version: Version): Promise<VersionProgress> {
  const rows = await db.rows<{ status: SourceStatus }>(
    `select row_to_json(status) as status from (
       select c.source as name, s.chain, s.chain_id,
         case when s.paused then 'paused'
           when p.state in ('done', 'failed') or running then p.state
           else 'stopped' end as state,
         c.first_block, block,
         case when c.final_block >= c.first_block then c.final_block end as final,
         -- The head is reported once a second, and the cursor with every commit.
         case when p.head < block then block else p.head end as head,
         case when p.target < block then block else p.target end as target, lag,
         case when running then p.blocks_per_second else 0 end as blocks_per_second,
         case when running then p.events_per_second else 0 end as events_per_second,
         case when lag = 0 then 0 when running then ceil(lag / nullif(p.blocks_per_second, 0)) end as seconds_left,
         c.events,
         (select count(*) from ${await versionView(db, version.id, 'dead_letters')} d
          where d.source = c.source and resolved_at is null) as dead_letters,
         case when c.patch_from is not null then json_build_object('from', c.patch_from, 'to', c.patch_to) end as adding,
         (select count(*) from _partitions l
          where starts_with(parent, '_v' || c.store_id || '_') and l.source = c.source and not indexed) as unindexed_partitions,
         p.error, p.error_at
       from _lane_cursors c join _sources s on s.name = c.source left join _progress p using (version_id, source),
         lateral (select p.state <> 'stopped' and p.reported_at > now() - ${SILENCE} as running,
           case when c.block_num >= c.first_block then c.block_num end as block,
           case when p.target <= c.block_num then 0 else p.target - c.block_num end as lag) derived
       where c.version_id = $1 order by c.source) status`,
    [version.id],
  )
  const [obstacle] = await db.rows<{ blocked: string }>(
    `select blocked from _versions where id = $1 and status = 'backfilling' and blocked is not null`,
    [version.id],
  )
  return {
    app_version: version.appVersion,
    status: version.status,
    ...obstacle,
    sources: rows.map((row) => row.status),
  }
}

export async function readStatus(db: Queryable): Promise<Status> {
  const status: Status = { app_version: null, sources: [], backfilling: [] }
  for (const version of await listVersions(db)) {
    if (version.status === 'retired') continue
    const progress = await readVersionProgress(db, version)
    if (version.status === 'backfilling') status.backfilling.push(progress)
    else Object.assign(status, { app_version: progress.app_version, sources: progress.sources })
  }
  return status
}

/** A condition: every source of the active version has reached its head. */
export const ACTIVE_IS_CAUGHT_UP = `not exists (
  select from _lanes left join _progress using (version_id, source)
  where version_id = ${ACTIVE_VERSION_ID} and caught_up_at is null)`
