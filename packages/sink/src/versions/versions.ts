import { ChainsinkError, type JsonObject } from '#core'
import { sqlFiles } from '#core/package-files'
import type { Queryable, Transaction } from '#postgres/database'
import { publishViews } from '#views/stable/publish'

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

/** The name of one version's own table or view, such as `_v3_events`. It needs no quoting. */
export function versioned(versionId: number, name: string): string {
  return `_v${versionId}_${name}`
}

/** Oldest first. */
export function listVersions(db: Queryable): Promise<Version[]> {
  return db.rows<Version>(`select ${COLUMNS} from _versions order by id`)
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

/** The first version is active at once; later ones backfill. The caller holds the `versions` lock. */
export async function createVersion(tx: Transaction, appVersion: string, definition: JsonObject): Promise<Version> {
  const first = (await listVersions(tx)).length === 0
  await tx.rows(
    'insert into _versions (app_version, status, definition, activated_at) values ($1, $2, $3, case when $4 then now() end)',
    [appVersion, first ? 'active' : 'backfilling', JSON.stringify(definition), first],
  )
  await applyLayout(tx, await findVersion(tx, appVersion))
  return findVersion(tx, appVersion)
}

/** Applies the files of `sql/version` that a version's tables have not had yet. */
export async function applyLayout(tx: Transaction, version: Version): Promise<void> {
  const files = sqlFiles('version')
  if (version.layout === files.length) return
  for (const file of files.slice(version.layout)) {
    await tx.rows(file.text.replaceAll('{v}_', versioned(version.id, '')).replaceAll('{id}', String(version.id)))
  }
  await tx.rows('update _versions set layout = $2 where id = $1', [version.id, files.length])
  if (version.status === 'active') await publishViews(tx, version.id)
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
