// Admin jobs are not in graphile-worker's queue. A single process runs them too, and would need the right to
// create the library's schema. The library also deletes a job that has ended, whose result the API must still give.
import { ChainsinkError } from '#core'
import { notify, type Queryable } from '#postgres'
import type { DiffRequest, LetterRequest, RescanRequest, VerifyRequest } from '../admin/requests.ts'

/** The controls that can take long. Each can safely be run again from the start. */
export interface JobRequests {
  activateVersion: { app_version: string }
  diffVersions: DiffRequest
  rescan: RescanRequest
  verify: VerifyRequest
  retryDeadLetters: LetterRequest
}

export type JobKind = keyof JobRequests

export const JOB_STATES = ['queued', 'running', 'done', 'failed', 'cancelled'] as const

/** As `GET /v1/admin/jobs/{id}` gives it. */
export interface Job<Kind extends JobKind = JobKind> {
  id: number
  kind: Kind
  request: JobRequests[Kind]
  state: (typeof JOB_STATES)[number]
  /** How often a process has begun it. */
  attempts: number
  result: unknown
  error: string | null
  created_at: Date
  finished_at: Date | null
}

const COLUMNS = `id, kind, request, coalesce(outcome, case when process_id is null then 'queued' else 'running' end) as state,
  attempts, result, error, created_at, finished_at`

export async function addJob<Kind extends JobKind>(
  db: Queryable,
  kind: Kind,
  request: JobRequests[Kind],
): Promise<Job> {
  const [job] = await db.rows<Job>(`insert into _admin_jobs (kind, request) values ($1, $2) returning ${COLUMNS}`, [
    kind,
    JSON.stringify(request),
  ])
  await notify(db, 'control')
  return job as Job
}

export async function readJob(db: Queryable, id: number): Promise<Job> {
  const [job] = await db.rows<Job>(`select ${COLUMNS} from _admin_jobs where id = $1::bigint`, [id])
  if (job) return job
  throw new ChainsinkError('not_found', `There is no job ${id}.`, {
    remedy: 'GET /v1/admin/jobs shows the ids. A job that has ended is kept for retention.jobs.',
  })
}

export function newestJobs(db: Queryable, limit: number): Promise<Job[]> {
  return db.rows<Job>(`select ${COLUMNS} from _admin_jobs order by id desc limit $1`, [limit])
}

/** A job that has already ended stays as it is. */
export async function cancelJob(db: Queryable, id: number): Promise<Job> {
  await db.rows(
    `update _admin_jobs set outcome = 'cancelled', finished_at = now(), process_id = null
     where id = $1::bigint and outcome is null`,
    [id],
  )
  await notify(db, 'control')
  return readJob(db, id)
}

/** Takes the oldest free job of a kind that this release knows, provided that the process has announced itself. */
export async function claimJob(db: Queryable, processId: number, kinds: string[]): Promise<Job | undefined> {
  const [job] = await db.rows<Job>(
    `update _admin_jobs set process_id = $1, attempts = attempts + 1
     where exists (select from _processes where id = $1) and id = (
       select id from _admin_jobs where outcome is null and process_id is null and kind = any($2)
       order by id limit 1 for update skip locked)
     returning ${COLUMNS}`,
    [processId, kinds],
  )
  return job
}

export function heldJobs(db: Queryable, processId: number): Promise<Job[]> {
  return db.rows<Job>(`select ${COLUMNS} from _admin_jobs where outcome is null and process_id = $1`, [processId])
}

/** Does nothing if the job has since been cancelled or taken over. */
export async function finishJob(
  db: Queryable,
  id: number,
  processId: number,
  end: { result: unknown } | { error: string },
): Promise<void> {
  await db.rows(
    `update _admin_jobs set outcome = $3, result = $4, error = $5, finished_at = now(), process_id = null
     where id = $1 and process_id = $2`,
    [id, processId, ...('error' in end ? ['failed', null, end.error] : ['done', JSON.stringify(end.result), null])],
  )
}
