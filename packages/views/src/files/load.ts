import { describeError, digestOf } from '#core'
import {
  cancellableTransaction,
  type Database,
  LOCK_NOT_AVAILABLE,
  lockNamed,
  type Queryable,
  sqlState,
  type Transaction,
} from '#postgres'
import { PUBLIC_RELATIONS, PUBLISHED_VIEWS, VERSION_VIEWS } from '#sink/versions'
import { grantToAnalysts, MISSING_GRANTS } from '../stable/analysts.ts'
import { attempt, isPassing } from '../stable/attempt.ts'
import { rebuildViews } from '../stable/rebuild.ts'
import { createView, type ViewDefinition, ViewError } from './definition.ts'

export interface LoadResult {
  /** The views that were created, changed or dropped. */
  changed: string[]
  /** Why a view is not as its file says, by name. */
  problems: Map<string, Error>
  /** A lock or the time limit was in the way, so `problems` may be only for now. */
  interrupted: boolean
}

interface Pending {
  name: string
  origin: string
  definition: ViewDefinition | null
  ours: boolean
  /** Its `relkind`; null when there is nothing of that name. */
  kind: string | null
}

/** How long readers may have to queue behind a change. */
const LOCK_WAIT_MS = 250
const INVALID_TABLE_DEFINITION = '42P16'

const PENDING = `
  select name, origin, definition, applied is not null and name not in (select name from ${PUBLISHED_VIEWS} p) as ours,
    relkind as kind
  from _views left join pg_class on oid = to_regclass(format('%I.%I', current_schema(), name))
  where (definition is null or applied is distinct from digest or relkind is null)
    and not (applied is null and definition -> 'givesWay' is not null
      and (relkind is not null or name in (select name from ${VERSION_VIEWS} names)))`

/**
 * Notes which views are wanted, for `applyViews` to bring about. Those not named are to go,
 * unless they come from one of the `unreadable` origins: these stay as they are.
 */
export function declareViews(db: Database, views: ViewDefinition[], unreadable: string[] = []): Promise<void> {
  const rows = inDependencyOrder(views)
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'view files')
    await tx.rows(
      `with wanted as (select * from json_to_recordset($1) w (name text, origin text, definition json, digest text, position int)),
       gone as (
         update _views set definition = null, digest = null
         where name not in (select name from wanted) and origin <> all($2) and digest is not null)
       insert into _views (name, origin, definition, digest, position)
       select * from wanted w
       where not exists (select from _views v where (v.name, v.digest, v.position) = (w.name, w.digest, w.position))
         and not (definition -> 'givesWay' is not null and name in (select name from _views where origin = any($2)))
       on conflict (name) do update
         set origin = excluded.origin, definition = excluded.definition, digest = excluded.digest, position = excluded.position`,
      [JSON.stringify(rows), unreadable],
    )
  })
}

/** A view's digest covers the views that it mentions, so that `select *` follows their columns. */
function inDependencyOrder(views: ViewDefinition[]): object[] {
  const byName = new Map(views.map((view) => [view.name, view]))
  const digests = new Map<string, string>()
  const rows: object[] = []
  const visit = (name: string): string | undefined => {
    const definition = byName.get(name)
    if (!definition || digests.has(name)) return digests.get(name)
    // A column may be called like a view, so a circle here is no error.
    digests.set(name, '')
    const words = definition.query.sql.match(/"[^"]+"|[\p{L}_][\p{L}\d_$]*/gu) ?? []
    const mentioned = words.map((word) => (word.startsWith('"') ? word.slice(1, -1) : word.toLowerCase()))
    const digest = digestOf([definition, mentioned.map(visit).filter(Boolean)])
    digests.set(name, digest)
    rows.push({ name, origin: definition.origin, definition, digest, position: rows.length })
    return digest
  }
  for (const name of byName.keys()) visit(name)
  return rows
}

/** Changes whenever `applyViews` might do something that it could not before. */
export async function viewsFingerprint(db: Queryable): Promise<string> {
  const state = await db.rows(
    `select (select md5(string_agg(name || relation, ',' order by name)) from ${PUBLISHED_VIEWS} p) as published,
       (select md5(string_agg(concat(name, digest, applied), ',' order by name)) from _views) as declared,
       (select sum(oid::bigint) from ${PUBLIC_RELATIONS} r) as relations`,
  )
  return digestOf(state)
}

export async function declaredOrigins(db: Queryable): Promise<string[]> {
  const rows = await db.rows<{ origin: string }>('select origin from _views where definition is not null')
  return rows.map((row) => row.origin)
}

/** Brings each view in line with what was declared, in a transaction of its own. One that fails stays as it was. */
export async function applyViews(
  db: Database,
  options: { timeoutMs?: number; signal?: AbortSignal } = {},
): Promise<LoadResult> {
  const result: LoadResult = { changed: [], problems: new Map(), interrupted: false }
  for (let before = -1; before < result.changed.length; ) {
    before = result.changed.length
    result.problems.clear()
    // A view that is to go may be read by one that is about to change.
    const pending = await db.rows<Pending>(`${PENDING} order by definition is null, position`)
    for (const { name } of pending.filter((view) => !result.changed.includes(view.name))) {
      try {
        const problem = await changeViews(db, options, (tx) => applyView(tx, name))
        if (problem) result.problems.set(name, problem)
        else result.changed.push(name)
      } catch (error) {
        if (!isPassing(error)) throw error
        result.interrupted = true
        if (sqlState(error) !== LOCK_NOT_AVAILABLE) return result
      }
    }
  }
  if ((await db.rows(`${MISSING_GRANTS} limit 1`)).length > 0) await changeViews(db, options, grantToAnalysts)
  return result
}

/** A transaction under the `views` lock, whose running statement is cancelled when the signal aborts. */
export function changeViews<Result>(
  db: Database,
  options: { timeoutMs?: number; signal?: AbortSignal },
  work: (tx: Transaction) => Promise<Result>,
): Promise<Result> {
  return cancellableTransaction(db, options, async (tx) => {
    await lockNamed(tx, 'views')
    await tx.rows(`set local lock_timeout = ${LOCK_WAIT_MS}`)
    return work(tx)
  })
}

async function applyView(tx: Transaction, name: string): Promise<Error | null> {
  // Read again under the lock: another process may have done it.
  const [view] = await tx.rows<Pending>(`select * from (${PENDING}) pending where name = $1`, [name])
  if (!view) return null
  const error = await attempt(tx, () => (view.definition ? replaceView(tx, view, view.definition) : dropView(tx, view)))
  if (!error) return grantToAnalysts(tx).then(() => null)
  const problem =
    error instanceof ViewError
      ? error
      : new ViewError(view.origin, view.definition?.query.line ?? 1, describeError(error))
  await tx.rows('update _views set error = $2 where name = $1', [name, problem.message])
  return problem
}

async function replaceView(tx: Transaction, { name, ours, kind }: Pending, definition: ViewDefinition): Promise<void> {
  if (kind !== null && !ours) {
    throw new ViewError(definition.origin, definition.query.line, `the name "${name}" is taken. Choose another.`)
  }
  const create = (): Promise<void> => createView(tx, definition)
  if (kind === null) return create()
  if (kind === 'v' && definition.refreshSeconds === null) {
    const error = await attempt(tx, create)
    if (!error) return
    if (!(error instanceof ViewError) || error.state !== INVALID_TABLE_DEFINITION) throw error
  }
  await rebuildViews(tx, new Map([[name, create]]))
}

async function dropView(tx: Transaction, { name, ours, kind }: Pending): Promise<void> {
  if (ours && kind !== null) await rebuildViews(tx, new Map([[name, null]]))
  await tx.rows('delete from _views where name = $1', [name])
}
