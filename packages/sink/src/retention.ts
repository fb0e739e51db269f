import type { Queryable } from '#postgres'
import { ANSWER_TABLES } from './user-tables/answers.ts'

/** How long each thing is kept, in milliseconds; null is for ever. */
export interface Retention {
  archive: number | null
  feed: number | null
  retiredVersions: number | null
  jobs: number | null
  adminLog: number | null
}

const ROWS_PER_DELETE = 5000
const CUTOFF = `now() - $1::float8 * interval '1 ms'`

/** Returns how many entries went. `slowestReader` is a query for the entry after which all must stay, or null. */
export async function pruneFeed(
  db: Queryable,
  keepMs: number,
  signal: AbortSignal,
  slowestReader: string,
): Promise<number> {
  const limits = [
    `select position - 1 from _feed where created_at >= ${CUTOFF} order by _feed.position limit 1`,
    'select position from _feed_head',
    slowestReader,
  ]
  // The mark moves first and by itself: every commit waits for that row, and readers must never meet a gap above it.
  await db.rows(
    `update _feed_head set pruned_through = through, pruned_stamp = (select stamp from _feed where position = through)
     from (select least(${limits.map((sql) => `(${sql})`)}) as through) target where through > pruned_through`,
    [keepMs],
  )
  const pruned = 'position <= (select pruned_through from _feed_head)'
  return deleteInSteps(db, { table: '_feed', key: 'position', condition: pruned, values: [] }, signal)
}

/** Returns how many batches went. A source's are spared while a version or an added contract is being backfilled. */
export function pruneArchive(db: Queryable, keepMs: number, signal: AbortSignal): Promise<number> {
  const condition = isOldAndUnneeded('_archive', 'to_block')
  const key = 'source, filter_id, from_block, id'
  return deleteInSteps(db, { table: '_archive', key, condition, values: [keepMs] }, signal)
}

/** The same for what handlers have asked. */
export async function pruneAnswers(db: Queryable, keepMs: number, signal: AbortSignal): Promise<number> {
  let deleted = 0
  for (const table of ANSWER_TABLES) {
    const condition = isOldAndUnneeded(table, 'block_number')
    deleted += await deleteInSteps(db, { table, key: 'ctid', condition, values: [keepMs] }, signal)
  }
  return deleted
}

function isOldAndUnneeded(table: string, lastBlock: string): string {
  return `created_at < ${CUTOFF} and not exists (
    select from _lane_cursors c join _versions v on v.id = c.version_id
    where c.source = ${table}.source and v.status <> 'retired'
      and (c.patch_from is not null or coalesce(c.final_block, -1) < ${table}.${lastBlock}))`
}

/** Returns how many went. A job that is queued or running stays, however old. */
export function pruneJobs(db: Queryable, keepMs: number, signal: AbortSignal): Promise<number> {
  const condition = `finished_at < ${CUTOFF}`
  return deleteInSteps(db, { table: '_admin_jobs', key: 'id', condition, values: [keepMs] }, signal)
}

/** Returns how many entries went. */
export function pruneAdminLog(db: Queryable, keepMs: number, signal: AbortSignal): Promise<number> {
  const condition = `coalesce(finished_at, started_at) < ${CUTOFF}`
  return deleteInSteps(db, { table: '_admin_log', key: 'id', condition, values: [keepMs] }, signal)
}

/** Versions retired for longer than that. One that a process has in its config is spared: it would be indexed anew. */
export async function expiredVersions(db: Queryable, keepMs: number): Promise<string[]> {
  const rows = await db.rows<{ app_version: string }>(
    `select app_version from _versions
     where status = 'retired' and retired_at < ${CUTOFF} and app_version not in (select app_version from _processes)
     order by id`,
    [keepMs],
  )
  return rows.map((row) => row.app_version)
}

async function deleteInSteps(
  db: Queryable,
  { table, key, condition, values }: { table: string; key: string; condition: string; values: unknown[] },
  signal: AbortSignal,
): Promise<number> {
  let deleted = 0
  for (let last = ROWS_PER_DELETE; last === ROWS_PER_DELETE && !signal.aborted; deleted += last) {
    const rows = await db.rows(
      `delete from ${table} where (${key}) in (
         select ${key} from ${table} where ${condition} limit ${ROWS_PER_DELETE} for update of ${table} skip locked)
       returning 1`,
      values,
    )
    last = rows.length
  }
  return deleted
}
