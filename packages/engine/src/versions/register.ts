import { ConfigError, isPattern, type Logger, type SourceSettings } from '#core'
import { type Database, lockNamed, notify, outwaitLocks, type Queryable, type Transaction } from '#postgres'
import { liveProcesses } from '#sink/cluster'
import {
  configuredPart,
  deleteAddedSources,
  type LaneState,
  listLaneStates,
  listSources,
  type StoredSource,
  setChain,
  unusedAddresses,
} from '#sink/lanes'
import { createVersion, listVersions, reopenVersion, type Version } from '#sink/versions'
import { publishViews } from '#views'
import { withAddedSources } from '../source-settings.ts'
import type { VersionConfig } from '../types.ts'
import { asStored, type Conflict, compareSource, compareTrees, storedSource } from './config-changes.ts'
import { leaveStoresAsTold, registerSources, showStores } from './register-sources.ts'
import { decideReuse } from './reuse.ts'

/**
 * Makes the database agree with the config: creates a new version, or takes in the sources and
 * contracts added to a known one. Any other change of meaning is refused with nothing written.
 */
export function registerVersion(db: Database, config: VersionConfig, log: Logger): Promise<Version> {
  return outwaitLocks(() => db.transaction((tx) => registerWithin(tx, config, log)))
}

async function registerWithin(tx: Transaction, configured: VersionConfig, log: Logger): Promise<Version> {
  await lockNamed(tx, 'versions')
  for (const source of await deleteAddedSources(
    tx,
    configured.sources.map(({ name }) => name),
  ))
    log.info({ source }, 'the config takes over a source that was added at run time')
  const config = await withAddedSources(tx, configured)
  await refuseChangedChains(tx, config)
  const versions = await listVersions(tx)
  const known = versions.find((version) => version.appVersion === config.appVersion)
  const active = versions.find((candidate) => candidate.status === 'active')
  const reuse = known ? [] : await decideReuse(tx, config)
  const version = known ?? (await createVersion(tx, config.appVersion, config.definition))

  await refuseConflicts(tx, version, await listLaneStates(tx, version.id, 'for update'), config)
  await registerSources(tx, version, config, reuse)
  await config.registered?.(tx, version, !known)
  if (active && !known) log.info({ app_version: version.appVersion, serving: active.appVersion }, 'new version')
  const reopened = active && version.status === 'retired' && (await considerRollback(tx, version, active, log))
  if (reopened || version.status === 'backfilling') await leaveStoresAsTold(tx, version, config)
  else if (known && config.rebuild)
    log.warn({ app_version: version.appVersion }, '--rebuild needs a new app_version, so nothing is rebuilt')
  await showStores(tx, version.appVersion)
  // Only the first version is active from the start. A later one is published by its cutover.
  if (!known && version.status === 'active') await publishViews(tx, version.id)
  await notify(tx, 'control')
  return version
}

/** Throws what `registerVersion` would for a change that needs a bump, and only reads. */
export async function checkVersion(db: Database, config: VersionConfig): Promise<void> {
  const version = (await listVersions(db)).find(({ appVersion }) => appVersion === config.appVersion)
  if (version)
    await refuseConflicts(db, version, await listLaneStates(db, version.id), await withAddedSources(db, config))
}

async function refuseConflicts(
  db: Queryable,
  version: Version,
  laneStates: LaneState[],
  config: VersionConfig,
): Promise<void> {
  const conflicts = [
    ...compareTrees(version.definition, asStored(config.definition)),
    ...(await sourceConflicts(db, laneStates, config)),
  ]
  if (conflicts.length > 0) throw refusal(config, conflicts)
}

async function sourceConflicts(db: Queryable, laneStates: LaneState[], config: VersionConfig): Promise<Conflict[]> {
  const all: Conflict[] = []
  for (const laneState of laneStates) {
    const { source, position } = laneState
    if (!position || position.block < position.firstBlock) continue
    const settings = config.sources.find(({ name }) => name === source)
    const conflicts = settings
      ? compareSource(await bindingPart(db, laneState, settings), storedSource(settings), position).conflicts
      : [{ path: [], what: 'is no longer there' }]
    all.push(...conflicts.map(({ path, what }) => ({ path: ['sources', source, ...path], what })))
  }
  return all
}

/**
 * The stored config that a new one must keep to. While a backfill is pending, an address without rows may
 * be taken out again, so that the old config still starts after a start that failed on its node.
 */
async function bindingPart(db: Queryable, laneState: LaneState, settings: SourceSettings): Promise<StoredSource> {
  const stored = configuredPart(laneState.config)
  if (!laneState.pendingBackfill) return stored
  const { contracts } = stored.definition
  const kept = new Set(settings.definition.contracts.flatMap(({ address }) => address))
  const gone = contracts.flatMap(({ address }) => address).filter((one) => !kept.has(one) && !isPattern(one))
  const unused = new Set(await unusedAddresses(db, laneState, gone))
  const binding = contracts.map((contract) => ({
    ...contract,
    address: contract.address.filter((one) => !unused.has(one)),
  }))
  return { ...stored, definition: { ...stored.definition, contracts: binding } }
}

/** The archive and the network's identity go by the source's name, across versions. */
async function refuseChangedChains(tx: Transaction, config: VersionConfig): Promise<void> {
  for (const { name, chain, network } of await listSources(tx)) {
    const now = config.sources.find((source) => source.name === name)?.definition.chain ?? chain
    if (now === chain) continue
    if (network) {
      throw new ConfigError(
        `${config.locate(['sources', name, 'chain'])}: source "${name}" was indexed as ${chain} and is now ${now}.`,
        {
          remedy: `Give it a new name, or forget what it has indexed with "chainsink reset ${name}".`,
        },
      )
    }
    await setChain(tx, name, now)
  }
}

/** Putting an old version back in the config rolls back to it, unless that would undo what someone else has decided. */
async function considerRollback(tx: Transaction, version: Version, active: Version, log: Logger): Promise<boolean> {
  const fields = { app_version: version.appVersion, active: active.appVersion }
  const activeIsRunning = (await liveProcesses(tx)).some(
    ({ appVersion, role }) => appVersion === active.appVersion && role !== 'worker',
  )
  if (version.withdrawn || activeIsRunning) {
    log.warn(
      fields,
      'this app_version is retired, so the active one goes on; "chainsink versions activate" brings it back',
    )
    return false
  }
  log.info(fields, 'going back to an earlier version')
  await reopenVersion(tx, version.id, false)
  return true
}

function refusal(config: VersionConfig, conflicts: Conflict[]): ConfigError {
  const key = (path: Conflict['path']): string => path.join('.').replace(/\.(\d+)(?=\.|$)/g, '[$1]')
  const lines = new Set(conflicts.map(({ path, what }) => `  ${config.locate(path)}: ${key(path)} ${what}`))
  return new ConfigError(
    [
      `The config changes what version "${config.appVersion}" indexes:`,
      ...lines,
      `Undo that, or change app_version (${config.locate(['app_version'])}) to index it as a new version.`,
    ].join('\n'),
  )
}
