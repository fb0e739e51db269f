import { ChainsinkError } from '#core'
import {
  type Database,
  isLockConflict,
  lockNamed,
  notify,
  outwaitLocks,
  runInAnyOrder,
  type Transaction,
} from '#postgres'
import { settleArchive, truncateArchive } from '../archive/write.ts'
import { listLaneStates } from '../lanes/lane-state.ts'
import { findVersion, type Version, versioned } from './versions.ts'

export interface DropOptions {
  /** How long to go on trying while a query uses the version. */
  patienceMs?: number
  /** Refuse a version that is catching up, as one may be since it was chosen. */
  onlyRetired?: boolean
}

const HAS_DEPENDENTS = '2BP01'

/** Removes a version's tables, views and cursors in one transaction. What it archived stays. */
export async function dropVersion(db: Database, appVersion: string, options: DropOptions = {}): Promise<void> {
  try {
    await outwaitLocks(() => db.transaction((tx) => dropWithin(tx, appVersion, options)), options.patienceMs ?? 10_000)
  } catch (error) {
    if (!isLockConflict(error)) throw error
    throw new ChainsinkError('conflict', `Version "${appVersion}" is in use by a query or a snapshot.`, {
      remedy: 'Nothing was dropped. Try again when that has ended.',
    })
  }
}

async function dropWithin(tx: Transaction, appVersion: string, { onlyRetired }: DropOptions): Promise<void> {
  await lockNamed(tx, 'versions')
  const version = await findVersion(tx, appVersion)
  if (version.status === 'active' || (onlyRetired && version.status !== 'retired')) {
    throw new ChainsinkError('conflict', `Version "${appVersion}" is ${version.status}, so it cannot be dropped.`, {
      remedy: 'Activate another version first.',
    })
  }
  await tx.rows(`set local lock_timeout = '3s'`)
  for (const laneState of await listLaneStates(tx, version.id, 'for update')) {
    if (laneState.position) await settleArchive(tx, laneState, laneState.position.final)
    await truncateArchive(tx, laneState, 0)
  }
  await dropObjects(tx, version)
  await tx.rows('delete from _partitions where starts_with(parent, $1)', [versioned(version.id, '')])
  await tx.rows('delete from _versions where id = $1', [version.id])
  await notify(tx, 'control')
}

/** Never with CASCADE: whatever else depends on them makes PostgreSQL refuse. */
async function dropObjects(tx: Transaction, version: Version): Promise<void> {
  const prefix = versioned(version.id, '')
  const objects = await tx.rows<{ kind: string; name: string }>(OBJECTS, [prefix])
  const tables = objects.filter(({ kind }) => kind === 'table').map(({ name }) => name)
  // The first lock stops no reader but makes autovacuum give way. The second never waits, so none queues behind it.
  await tx.rows(
    `lock ${tables} in share update exclusive mode; lock ${tables} in access exclusive mode nowait;
     set local lock_timeout = '100ms'`,
  )
  const steps = objects.map(({ kind, name }) => ({ sql: `drop ${kind} if exists ${name}` }))
  const failed = await runInAnyOrder(tx.client, steps, (state) => state === HAS_DEPENDENTS)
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
