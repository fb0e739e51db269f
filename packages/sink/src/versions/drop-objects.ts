import { ChainsinkError } from '#core'
import { runInAnyOrder, type Transaction } from '#postgres'
import { type Version, versioned } from './versions.ts'

/** How long a drop waits for a commit, or for autovacuum to give way. */
export const DROP_WAIT_MS = 3000

const HAS_DEPENDENTS = '2BP01'
/** After a version's prefix, the names of what no other version ever reads. */
const UNSHARED = /^(user_|typed_|rows_|rollup_|shared_|presence$)/

/** Never with CASCADE: whatever else depends on them makes PostgreSQL refuse. */
export async function dropObjects(
  tx: Transaction,
  version: Pick<Version, 'id' | 'appVersion'>,
  which: 'all' | 'all but its stores',
): Promise<void> {
  const prefix = versioned(version.id, '')
  const all = await tx.rows<{ kind: string; name: string }>(OBJECTS, [prefix])
  const servesStores = (name: string): boolean => name.startsWith(prefix) && !UNSHARED.test(name.slice(prefix.length))
  const objects = all.filter(({ name }) => which === 'all' || !servesStores(name))
  const tables = objects.filter(({ kind }) => kind === 'table').map(({ name }) => name)
  // The first lock stops no reader but makes autovacuum give way. The second never waits, so none queues behind it.
  if (tables.length > 0)
    await tx.rows(`lock ${tables} in share update exclusive mode; lock ${tables} in access exclusive mode nowait`)
  await tx.rows(`set local lock_timeout = '100ms'`)
  const steps = objects.map(({ kind, name }) => ({ sql: `drop ${kind} if exists ${name}` }))
  const failed = await runInAnyOrder(tx.client, steps, (state) => state === HAS_DEPENDENTS)
  await tx.rows(`set local lock_timeout = ${DROP_WAIT_MS}`)
  if (failed.length === 0) return
  // A line of the detail names a dependent and what it depends on; one that names the version twice is about itself.
  const lines = failed.flatMap(({ error }) => error.detail?.split('\n') ?? [])
  const dependents = new Set(lines.filter((line) => line.split(prefix).length <= 2))
  throw new ChainsinkError(
    'conflict',
    `Version "${version.appVersion}" is still needed: ${[...dependents].join('; ')}.`,
    {
      remedy: 'Nothing was dropped. Drop those, or point them at names that the active version has, such as events.',
    },
  )
}

/** Everything with prefix $1, and the stable names that only this version had and so still point at it. */
const OBJECTS = `
  with home as (select oid from pg_namespace where nspname = current_schema())
  select kind, name from (
    select case relkind when 'v' then 'view' when 'm' then 'materialized view' when 'S' then 'sequence'
        when 'c' then 'type' else 'table' end as kind, oid::regclass::text as name, oid
    from pg_class c
    where relnamespace = (table home) and relkind in ('r', 'p', 'v', 'm', 'S', 'c') and not relispartition
      and (starts_with(relname, $1) or exists (
        select from _version_views own
          join pg_rewrite r on r.ev_class = c.oid
          join pg_depend d on d.classid = 'pg_rewrite'::regclass and d.objid = r.oid
        where own.name = c.relname and starts_with(own.relation, $1)
          and d.refobjid = to_regclass(quote_ident(own.relation))))
    union all
    select 'routine', oid::regprocedure::text, oid from pg_proc where pronamespace = (table home) and starts_with(proname, $1)
    union all
    select 'type', oid::regtype::text, oid from pg_type
    where typnamespace = (table home) and typtype in ('e', 'd') and starts_with(typname, $1)) objects
  order by oid desc`
