import { ConfigError } from '#core'
import { checkVersion } from '#engine'
import type { Database } from '#postgres'
import { forgetSources, listSources } from '#sink/lanes'
import { dropVersion, listVersions, renameVersion, type Version } from '#sink/versions'
import type { Config } from '../config/types.ts'
import { userTablesOf } from '../handlers/wiring.ts'

/** Whether the stored version of the config's name, if there is one, can go on under this config. */
export async function agreesWithStored(config: Config, db: Database): Promise<boolean> {
  try {
    await checkVersion(db, { appVersion: config.appVersion, sources: config.sources, ...(await userTablesOf(config)) })
    return true
  } catch (error) {
    if (error instanceof ConfigError) return false
    throw error
  }
}

/**
 * Lets the config register without a bump. The version that is served keeps the config's name if it can go on
 * under that config. If not, it steps aside, and the config becomes a new version that shares what is the same.
 */
export async function makeRoomFor(config: Config, db: Database): Promise<void> {
  const { appVersion } = config
  const versions = await listVersions(db)
  const active = versions.find(({ status }) => status === 'active')
  if (!active) return
  const changedFamily = (await listSources(db)).filter(({ name, chain }) =>
    config.sources.some((source) => source.name === name && source.definition.chain !== chain),
  )
  if (changedFamily.length > 0)
    await forgetSources(
      db,
      changedFamily.map(({ name }) => name),
    )

  const isUnderWay = versions.some((version) => version.appVersion === appVersion && version.status === 'backfilling')
  if (isUnderWay && (await agreesWithStored(config, db))) return
  await dropVersions(
    db,
    versions.filter((version) => version !== active),
  )
  await renameVersion(db, active.id, appVersion)
  if (!(await agreesWithStored(config, db))) await renameVersion(db, active.id, `${appVersion}-previous`)
}

export async function dropVersions(db: Database, versions: Version[]): Promise<void> {
  for (const { appVersion } of versions) await dropVersion(db, appVersion)
}
