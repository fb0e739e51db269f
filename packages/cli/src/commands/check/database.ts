import { accessSync, constants, existsSync } from 'node:fs'
import { join } from 'node:path'
import type { Config } from '#app/config'
import { userTablesOf } from '#app/handlers'
import { openStore, type Store, sentence } from '#app/service'
import { ConfigError, type JsonObject, silentLogger } from '#core'
import { checkVersion } from '#engine'
import { checkServer, type Database, hasPendingMigrations } from '#postgres'
import { listLaneStates, listSources } from '#sink/lanes'
import { listVersions } from '#sink/versions'
import { failed, ok, type Verdict, warning } from './finding.ts'

/** What the database knows of a source. */
export interface Indexed {
  network: Record<string, string> | null
  /** The first block that this version still needs. */
  nextBlock?: number
}

export interface DatabaseReport {
  verdicts: Verdict[]
  indexed: Map<string, Indexed>
  /** The config changes what its version indexes. */
  needsBump?: boolean
  /** The tables and handlers of each stored version. */
  definitions?: JsonObject[]
}

/** Only reads. An embedded database that does not exist yet is not created. */
export async function checkDatabase(config: Config, compareVersion: boolean): Promise<DatabaseReport> {
  const report: DatabaseReport = { verdicts: [], indexed: new Map() }
  const dataDir = join(config.directory, '.chainsink')
  if (config.database.url === null && config.database.directUrl === null && !existsSync(join(dataDir, 'postgres'))) {
    return { ...report, verdicts: [await checkEmbeddedCanStart(existsSync(dataDir) ? dataDir : config.directory)] }
  }
  let store: Store | undefined
  try {
    store = await openStore(config, silentLogger)
    await checkServer(store.db)
    report.verdicts.push(await checkAccess(store.db, config))
    report.verdicts.push(...(await checkSessions(store.db)), ...(await checkTemporaryTables(store.db)))
    const replica = await store.openReplica()
    if (replica) report.verdicts.push(ok('The replica answers.'))
    report.verdicts.push(
      ...checkEncryption({
        url: store.db,
        direct_url: config.database.directUrl ? store.db.direct : undefined,
        replica_url: replica,
      }),
    )
    await checkSchema(store.db, config, compareVersion, report)
  } catch (error) {
    report.needsBump = error instanceof ConfigError
    report.verdicts.push(failed(sentence(error)))
  } finally {
    await store?.close()
  }
  return report
}

async function checkEmbeddedCanStart(folder: string): Promise<Verdict> {
  try {
    accessSync(folder, constants.W_OK)
    const { installedBinaries } = await import('#postgres/embedded')
    installedBinaries()
    return ok('Embedded PostgreSQL will be created in .chainsink/ by "chainsink init" or "chainsink start".')
  } catch (error) {
    return failed(`Embedded PostgreSQL cannot be created: ${sentence(error)}`, 'Put that right, or set database.url.')
  }
}

async function checkAccess(db: Database, config: Config): Promise<Verdict> {
  const [server] = await db.rows<{ version: string; standby: boolean; login: string; may: boolean; exists: boolean }>(
    `select split_part(current_setting('server_version'), ' ', 1) as version,
       current_setting('transaction_read_only')::boolean as standby, quote_ident(current_user) as login,
       n.oid is not null as exists,
       coalesce(has_schema_privilege(n.oid, 'create'), has_database_privilege(current_database(), 'create')) as may
     from (select) one left join pg_namespace n on n.nspname = $1`,
    [db.schema],
  )
  if (server?.standby) {
    return failed(
      'The database is read-only.',
      `Point database.url (${config.locate(['database', 'url'])}) at the primary.`,
    )
  }
  if (!server?.may) {
    const grant = server?.exists ? `ALTER SCHEMA ${db.schema} OWNER TO` : `CREATE SCHEMA ${db.schema} AUTHORIZATION`
    return failed(
      `${server?.login} may not create tables in schema "${db.schema}".`,
      `As a superuser: ${grant} ${server?.login}`,
    )
  }
  return ok(
    `${config.database.url === null ? 'Embedded ' : ''}PostgreSQL ${server.version} answers, and may be written to.`,
  )
}

async function checkSessions(db: Database): Promise<Verdict[]> {
  try {
    await db.requireSessions()
    return db.direct === db ? [] : [ok('database.direct_url leads to the same database, and keeps its sessions.')]
  } catch (error) {
    return [failed(sentence(error))]
  }
}

async function checkTemporaryTables(db: Database): Promise<Verdict[]> {
  const [lacking] = await db.rows<{ grant: string }>(
    `select format('GRANT TEMPORARY ON DATABASE %I TO %I', current_database(), current_user) as grant
     where not has_database_privilege(current_database(), 'temp')`,
  )
  const effect = 'Without the TEMP privilege all works, but readers of a materialized view wait while it is refreshed.'
  return lacking ? [warning(effect, lacking.grant)] : []
}

function checkEncryption(pools: Record<string, Database | undefined>): Verdict[] {
  return Object.entries(pools).flatMap(([key, db]) => {
    const weakness = db?.server.weakness
    return weakness ? [warning(`With database.${key}, ${weakness.message}.`, weakness.remedy)] : []
  })
}

async function checkSchema(
  db: Database,
  config: Config,
  compareVersion: boolean,
  report: DatabaseReport,
): Promise<void> {
  if (await hasPendingMigrations(db)) {
    report.verdicts.push(ok(`Schema "${db.schema}" will be set up by "chainsink init" or "chainsink start".`))
    return
  }
  const versions = await listVersions(db)
  report.definitions = versions.map(({ definition }) => definition)
  const version = versions.find(({ appVersion }) => appVersion === config.appVersion)
  const cursors = version ? await listLaneStates(db, version.id) : []
  for (const { name, network } of await listSources(db)) {
    const position = cursors.find(({ source }) => source === name)?.position
    const nextBlock = position ? position.block + 1 : undefined
    report.indexed.set(name, { network, nextBlock })
  }
  if (compareVersion) {
    await checkVersion(db, { appVersion: config.appVersion, sources: config.sources, ...(await userTablesOf(config)) })
    report.verdicts.push(
      ok(`Version "${config.appVersion}" ${version ? 'agrees with the config' : 'is new, and will be backfilled'}.`),
    )
  }
}
