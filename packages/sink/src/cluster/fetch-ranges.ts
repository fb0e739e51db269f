// Final blocks that a lane's owner asks workers to fetch into the archive. Each range is a job of graphile-worker,
// which hands it to one worker, lowest priority number first, and retries a failed one with backoff.
// Only the library's public view and functions are used here, so that an indexer need not load the library.
import type { BlockSpan } from '#core'
import { type Database, escapeIdentifier, type Queryable } from '#postgres'
import { type ArchiveEntry, appendArchive } from '../archive/write.ts'
import type { Lane } from '../lanes/lane-state.ts'
import { type Writer, whileLeased } from '../write/writer.ts'

/** A job's payload. It holds no URL, since each worker has its own. */
export interface FetchRange extends Lane, BlockSpan {
  revision: number
  /** The range is wanted only while this process holds this lease. */
  lease: string | null
  ownerId: number
}

/** A range as a worker got it from the queue. */
export interface ClaimedRange extends FetchRange {
  jobId: string
  attempt: number
}

export type RangeState = 'waiting' | 'running' | 'backing off'

/** Time enough for a worker to call `noteQueueWorker` after it has claimed its first job. */
const NOTING_TIME = `interval '2 seconds'`

/** graphile-worker's own schema. The first worker creates it. */
export function queueSchema(db: Database): string {
  return `${db.schema}_queue`
}

/** Names both the queue's task for a source and a worker's capability to do it. */
export function fetchTask(source: string): string {
  return `fetch blocks of ${source}`
}

const queueOf = (db: Database): string => escapeIdentifier(queueSchema(db))
const keyPrefix = ({ lease }: Writer): string => `${lease}: `
const jobKey = (writer: Writer, { from }: BlockSpan): string => `${keyPrefix(writer)}${from}`

/** A range replaces any of the same lane that begins at the same block. A priority is a `smallint`. */
export async function queueRanges(writer: Writer, spans: (BlockSpan & { priority: number })[]): Promise<void> {
  const { db, lane, lease, revision } = writer
  const jobs = spans.map(({ from, to, priority }) => ({
    payload: { ...lane, revision, lease, ownerId: db.processId, from, to } satisfies FetchRange,
    key: jobKey(writer, { from, to }),
    priority,
  }))
  // The flag lets a worker pass over a source that it is busy with. The time orders jobs of equal priority.
  const sql = `select ${queueOf(db)}.add_job(
      $1, payload, job_key => key, priority => priority, flags => array[$1::text], run_at => clock_timestamp())
    from json_to_recordset($2) jobs (payload json, key text, priority integer)`
  await whileLeased(writer, (tx) => tx.rows(sql, [fetchTask(lane.source), JSON.stringify(jobs)]))
}

/** The lane's ranges whose jobs have not ended, by their first block. */
export async function readRangeStates(writer: Writer): Promise<Map<number, RangeState>> {
  const jobs = await writer.db.rows<{ from: number; state: RangeState }>(
    `select substr(key, length($1) + 1)::float8 as "from",
       case when locked_at is not null then 'running'
         when attempts > 0 and run_at > now() then 'backing off' else 'waiting' end as state
     from ${queueOf(writer.db)}.jobs where starts_with(key, $1)`,
    [keyPrefix(writer)],
  )
  return new Map(jobs.map(({ from, state }) => [from, state]))
}

/** Takes all of the lane's ranges away from the workers. What they have archived stays. */
export async function withdrawRanges(writer: Writer): Promise<void> {
  const queue = queueOf(writer.db)
  const sql = `select ${queue}.remove_job(key) from ${queue}.jobs where starts_with(key, $1)`
  await whileLeased(writer, (tx) => tx.rows(sql, [keyPrefix(writer)]))
}

/** The same for one. False when its job has ended, or a worker has begun it, since its state was read. */
export async function withdrawRange(writer: Writer, range: BlockSpan, state: RangeState): Promise<boolean> {
  const queue = queueOf(writer.db)
  const sql = `select ${queue}.remove_job(key) from ${queue}.jobs where key = $1 and ($2 or locked_at is null)`
  const removed = await whileLeased(writer, (tx) => tx.rows(sql, [jobKey(writer, range), state === 'running']))
  return removed.length > 0
}

/**
 * False once the job was withdrawn or given to another worker, or its owner has lost the lane.
 * Within a transaction, the lane cannot pass to another process until that ends.
 */
export async function holdsRange(db: Database, range: ClaimedRange, tx: Queryable = db): Promise<boolean> {
  // A running job cannot be removed: the library only clears its key.
  const held = await tx.rows(
    `select from _leases where name = $1 and process_id = $2 and exists (
       select from ${queueOf(db)}.jobs where id = $3 and attempts = $4 and key is not null and locked_at is not null)
     for share`,
    [range.lease, range.ownerId, range.jobId, range.attempt],
  )
  return held.length > 0
}

/** Archives the next blocks of a range. False, and nothing is written, once the range is no longer this worker's. */
export async function archiveInRange(
  { db, lane, partitions }: Writer,
  range: ClaimedRange,
  archive: ArchiveEntry[],
): Promise<boolean> {
  await partitions.ensureArchive(archive.map((entry) => entry.from))
  await Promise.all(archive.map((entry) => entry.payload))
  return db.transaction(async (tx) => {
    if (!(await holdsRange(db, range, tx))) return false
    await appendArchive(tx, lane, archive)
    return true
  })
}

/** Ties the jobs that are locked under this name to this process, so that they are freed when it is lost. */
export async function noteQueueWorker(db: Database, workerId: string | null): Promise<void> {
  await db.rows('update _processes set queue_worker_id = $2 where id = $1 and queue_worker_id is distinct from $2', [
    db.processId,
    workerId,
  ])
}

/** By itself, the library leaves a dead worker's jobs locked for four hours, and keeps withdrawn ones for ever. */
export async function freeAbandonedJobs(db: Database): Promise<void> {
  const queue = queueOf(db)
  await db.rows(
    `select ${queue}.force_unlock_workers(array(
       select locked_by from ${queue}.jobs where locked_at < now() - ${NOTING_TIME}
         and not exists (select from _processes where queue_worker_id = locked_by)))`,
  )
  await db.rows(`select ${queue}.complete_jobs(array(select id from ${queue}.jobs where key is null))`)
}
