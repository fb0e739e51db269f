import { describeError } from '#core'
import type { Queryable } from '#postgres'

export interface AdminAction {
  /** The name of the route, also when the same is done by a command. */
  action: string
  /** What it was done to. Never a secret. */
  details: object
  via: 'cli' | 'http'
  actor: string
}

export interface LoggedAction extends AdminAction {
  id: number
  started_at: Date
  finished_at: Date | null
  error: string | null
}

/** Logs an action, does it, and logs how it ended. What cannot be logged is not done. */
export async function logAction<Result>(
  db: Queryable,
  { action, details, via, actor }: AdminAction,
  work: () => Result | Promise<Result>,
): Promise<Result> {
  const [entry] = await db.rows<{ id: string }>(
    'insert into _admin_log (action, details, via, actor) values ($1, $2, $3, $4) returning id',
    [action, JSON.stringify(details), via, actor],
  )
  let error: string | null = null
  try {
    return await work()
  } catch (thrown) {
    error = describeError(thrown)
    throw thrown
  } finally {
    // The outcome matters more to the caller than its record: a new key can be shown only now.
    await db
      .rows('update _admin_log set finished_at = now(), error = $2 where id = $1', [entry?.id, error])
      .catch(() => {})
  }
}

/** Newest first. */
export function readAdminLog(db: Queryable, page: { limit: number; before?: number }): Promise<LoggedAction[]> {
  return db.rows<LoggedAction>(
    `select id::float8, action, details, via, actor, started_at, finished_at, error from _admin_log l
     where $2::bigint is null or id < $2 order by l.id desc limit $1`,
    [page.limit, page.before ?? null],
  )
}
