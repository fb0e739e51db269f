import { ChainsinkError, type JsonObject } from '#core'
import { applyMigrations, Migrations, type Queryable, type Transaction } from '#postgres'

export type VersionStatus = 'backfilling' | 'active' | 'retired'

/** A row of `_versions`, where the columns are explained. */
export interface Version {
  id: number
  appVersion: string
  status: VersionStatus
  layout: number
  definition: JsonObject
  requested: boolean
  withdrawn: boolean
}

const COLUMNS = 'id, app_version as "appVersion", status, layout, definition, requested, withdrawn'

/** The files that make and change each version's tables. `layout` counts those that a version has had. */
export const VERSION_MIGRATIONS = new Migrations('version')

/** A subquery of one value. */
export const ACTIVE_VERSION_ID = `(select id from _versions where status = 'active')`

/** A condition: the role whose oid this SQL gives may read or change the list of versions. */
export function mayUseVersions(role: string): string {
  return `has_table_privilege(${role}, '_versions', 'select, insert, update, delete')`
}

/** The name of one version's own table or view, such as `_v3_events`. It needs no quoting. */
export function versioned(versionId: number, name: string): string {
  return `_v${versionId}_${name}`
}

/** Oldest first. */
export function listVersions(db: Queryable): Promise<Version[]> {
  return db.rows<Version>(`select ${COLUMNS} from _versions where status <> 'dropped' order by id`)
}

/** Every set of a version's tables, also those that only hold other versions' rows. */
export function listLayouts(db: Queryable): Promise<Pick<Version, 'id' | 'layout'>[]> {
  return db.rows('select id, layout from _versions order by id')
}

export async function findVersion(db: Queryable, appVersion: string): Promise<Version> {
  const versions = await listVersions(db)
  const version = versions.find((candidate) => candidate.appVersion === appVersion)
  if (version) return version
  throw new ChainsinkError('not_found', `There is no version "${appVersion}".`, {
    remedy: `The versions are: ${versions.map((known) => known.appVersion).join(', ') || 'none yet'}.`,
  })
}

export async function activeVersion(db: Queryable): Promise<Version> {
  const [version] = await db.rows<Version>(`select ${COLUMNS} from _versions where status = 'active'`)
  if (version) return version
  throw new ChainsinkError('not_initialised', 'The database holds no version yet.', {
    remedy: 'Run "chainsink init" or "chainsink start".',
  })
}

export async function isActive(db: Queryable, versionId: number): Promise<boolean> {
  return (await db.rows(`select from _versions where id = $1 and status = 'active'`, [versionId])).length > 0
}

/**
 * The first version is active at once, and the caller publishes its views; later ones backfill.
 * The caller holds the `versions` lock.
 */
export async function createVersion(tx: Transaction, appVersion: string, definition: JsonObject): Promise<Version> {
  const first = (await listVersions(tx)).length === 0
  await tx.rows(
    'insert into _versions (app_version, status, definition, activated_at) values ($1, $2, $3, case when $4 then now() end)',
    [appVersion, first ? 'active' : 'backfilling', JSON.stringify(definition), first],
  )
  await migrateVersion(tx, await findVersion(tx, appVersion))
  return findVersion(tx, appVersion)
}

/** Makes a version's tables without a version, as they would be left by one that was dropped. Gives their id. */
export async function createBareTables(tx: Transaction): Promise<number> {
  const [{ id } = { id: 0 }] = await tx.rows<{ id: number }>(
    `insert into _versions (status) values ('dropped') returning id`,
  )
  await migrateVersion(tx, { id, layout: 0 })
  return id
}

/** Brings a version's own tables up to date. */
export async function migrateVersion(tx: Transaction, { id, layout }: Pick<Version, 'id' | 'layout'>): Promise<void> {
  const placeholders = { '{v}_': versioned(id, ''), '{id}': String(id) }
  await applyMigrations(tx.client, VERSION_MIGRATIONS.pendingAfter(layout), placeholders)
  await tx.rows('update _versions set layout = $2 where id = $1', [id, VERSION_MIGRATIONS.files.length])
}

/** Lets a retired version catch up again. With `requested`, any process switches to it once it has. */
export async function reopenVersion(tx: Transaction, versionId: number, requested: boolean): Promise<void> {
  await tx.rows(
    `with reopened as (
       update _versions set status = 'backfilling', requested = $2, withdrawn = false, retired_at = null
       where id = $1 and status <> 'active' returning id)
     update _progress set caught_up_at = null where version_id in (select id from reopened)`,
    [versionId, requested],
  )
}

/** Notes why the switch to a version cannot be made. An operator who has overridden a hold since is not told of it. */
export async function saveBlocked(db: Queryable, { id, requested }: Version, reason: string): Promise<void> {
  await db.rows('update _versions set blocked = $2 where id = $1 and requested = $3', [id, reason, requested])
}

export async function saveHandlersPath(db: Queryable, versionId: number, path: string): Promise<void> {
  await db.rows('update _versions set handlers_module = $2 where id = $1', [versionId, path])
}

/** Where a version last found its handlers. */
export async function readHandlersPath(db: Queryable, versionId: number): Promise<string | null> {
  const sql = 'select handlers_module as path from _versions where id = $1'
  return (await db.rows<{ path: string | null }>(sql, [versionId]))[0]?.path ?? null
}
