import type { BlockSpan } from '#core'
import { type Database, escapeIdentifier, type Queryable } from '#postgres/database'
import { type ArchiveEntry, appendArchive } from '../archive/write.ts'
import type { Lane } from '../lanes/lane-state.ts'
import { type Writer, whileLeased } from '../write/writer.ts'

/** A row of `_fetch_ranges`, where the columns are explained. */
export interface FetchRange extends Lane, BlockSpan {
  id: number
  revision: number
  next: number
  batches: number
  queued: boolean
  taken: boolean
}

const COLUMNS = `id::float8, version_id as "versionId", source, revision, from_block::float8 as "from",
  to_block::float8 as "to", next_block::float8 as next, batches, queued, process_id is not null as taken`

/** graphile-worker's own schema. The first worker creates it. */
export function queueSchema(db: Database): string {
  return `${db.schema}_queue`
}

/** Names both the queue's task for a source and a worker's offer to do it. */
export function fetchTask(source: string): string {
  return `fetch ${source}`
}

export function listRanges({ db, lease }: Writer): Promise<FetchRange[]> {
  return db.rows(`select ${COLUMNS} from _fetch_ranges where lease = $1 order by from_block`, [lease])
}

/** Adds ranges, and queues a job for each unfinished one that has neither a job nor a worker. */
export function queueRanges(writer: Writer, spans: BlockSpan[]): Promise<void> {
  const { db, lane, lease, revision } = writer
  return whileLeased(writer, async (tx) => {
    await tx.rows(
      `insert into _fetch_ranges (lease, version_id, source, revision, from_block, to_block, next_block)
       select $1, $2, $3, $4, first, last, first from unnest($5::bigint[], $6::bigint[]) spans (first, last)`,
      [lease, lane.versionId, lane.source, revision, spans.map(({ from }) => from), spans.map(({ to }) => to)],
    )
    // The job holds only the row's id. An earlier `run_at` keeps lower blocks at the front of the queue.
    await tx.rows(
      `with due as (
         update _fetch_ranges set queued = true
         where lease = $1 and not queued and process_id is null and next_block <= to_block returning id, from_block)
       select ${escapeIdentifier(queueSchema(db))}.add_job($2, json_build_object('range', id), flags => array[$2::text],
         run_at => now() - interval '1 minute' * (select count(*) from _fetch_ranges where lease = $1 and from_block > due.from_block))
       from due`,
      [lease, fetchTask(lane.source)],
    )
  })
}

/** Takes all ranges away from the workers. What they have archived stays. */
export async function withdrawRanges(writer: Writer): Promise<void> {
  await whileLeased(writer, (tx) => tx.rows('delete from _fetch_ranges where lease = $1', [writer.lease]))
}

/** The same for one. False when a worker has taken it, or archived more of it, since it was read. */
export async function withdrawRange(writer: Writer, { id, taken, next }: FetchRange): Promise<boolean> {
  const sql = 'delete from _fetch_ranges where id = $1 and next_block = $2 and ($3 or process_id is null) returning id'
  return (await whileLeased(writer, (tx) => tx.rows(sql, [id, next, taken]))).length > 0
}

/** Undefined when the range was withdrawn or another worker has it. */
export async function takeRange(db: Database, source: string, id: number): Promise<FetchRange | undefined> {
  const [range] = await db.rows<FetchRange>(
    `update _fetch_ranges set process_id = $3, queued = false
     where id = $1 and source = $2 and process_id is null returning ${COLUMNS}`,
    [id, source, db.processId],
  )
  return range
}

/**
 * Archives the next blocks of a range; with `last`, the range ends there. False, and nothing is
 * written, once the range is no longer this worker's.
 */
export async function archiveInRange(
  { db, lane, partitions }: Writer,
  id: number,
  { to, archive, last }: { to: number; archive: ArchiveEntry[]; last: boolean },
): Promise<boolean> {
  await partitions.ensureArchive(archive.map((entry) => entry.from))
  await Promise.all(archive.map((entry) => entry.payload))
  return db.transaction(async (tx) => {
    const held = await tx.rows(
      `update _fetch_ranges set next_block = $3::bigint + 1, batches = batches + 1, to_block = case when $4 then $3 else to_block end
       where id = $1 and process_id = $2 returning id`,
      [id, db.processId, to, last],
    )
    if (held.length === 0) return false
    await appendArchive(tx, lane, archive)
    return true
  })
}

export async function giveUpRange(db: Queryable, id: number, processId: number): Promise<void> {
  await db.rows('update _fetch_ranges set process_id = null where id = $1 and process_id = $2', [id, processId])
}
