import { describeError } from '#core'
import { type Database, escapeIdentifier, type Queryable } from '#postgres'
import { ACTIVE_IS_CAUGHT_UP } from '#sink/lanes'
import { ACTIVE_VERSION_ID } from '#sink/versions'
import { attempt, isPassing } from '../stable/attempt.ts'
import { ViewError } from './definition.ts'
import { changeViews } from './load.ts'

interface Due {
  name: string
  origin: string
  /** Readers can go on during a refresh. That takes a unique index, and a temporary table. */
  concurrently: boolean
  /** How things stood before the refresh. */
  versionId: number
  caughtUp: boolean
}

function listDue(db: Queryable, all: boolean): Promise<Due[]> {
  return db.rows<Due>(
    `select name, origin, ${ACTIVE_VERSION_ID} as "versionId", ${ACTIVE_IS_CAUGHT_UP} as "caughtUp",
       relispopulated and has_database_privilege(current_database(), 'temp') and exists (
       select from pg_index where indrelid = oid and indisunique and indpred is null and indexprs is null) as concurrently
     from _views join pg_class on oid = to_regclass(format('%I.%I', current_schema(), name))
     where relkind = 'm' and applied is not null
       and ($1 or refreshed_version <> ${ACTIVE_VERSION_ID} or not refreshed_caught_up and ${ACTIVE_IS_CAUGHT_UP}
         or refreshed_at <= now() - refresh_seconds * interval '1 second')
     order by position`,
    [all],
  )
}

/** Refreshes the materialized views whose time has come or whose version was switched or has caught up, or `all`. Gives those that failed. */
export async function refreshViews(db: Database, all: boolean, signal: AbortSignal): Promise<Error[]> {
  const problems: Error[] = []
  for (const { name } of await listDue(db, all)) {
    await changeViews(db, { signal }, async (tx) => {
      // Another process may have done it while this one waited.
      const view = (await listDue(tx, all)).find((due) => due.name === name)
      if (!view) return
      const error = await attempt(tx, () =>
        tx.rows(`refresh materialized view ${view.concurrently ? 'concurrently' : ''} ${escapeIdentifier(name)}`),
      )
      if (error) problems.push(new ViewError(view.origin, 1, `the refresh failed: ${describeError(error)}.`))
      // Counted from its end, so that a slow one does not run without a break.
      await tx.rows(
        `update _views set refreshed_at = clock_timestamp(), refreshed_version = $2, refreshed_caught_up = $3 where name = $1`,
        [name, view.versionId, view.caughtUp],
      )
    }).catch((error: unknown) => {
      if (!isPassing(error)) throw error
    })
  }
  return problems
}
