import { isDeepStrictEqual } from 'node:util'
import { ConfigError, isPattern, type Logger, type SourceSettings } from '#core'
import { type Database, lockNamed, notify, outwaitLocks, type Queryable, type Transaction } from '#postgres'
import { liveProcesses } from '#sink/cluster'
import {
  addLane,
  clashBetween,
  configuredPart,
  type LaneState,
  listContracts,
  listLaneStates,
  listSources,
  type RuntimeContract,
  removeLane,
  resetLane,
  reviseLane,
  type StoredSource,
  setChain,
  unusedAddresses,
  withRuntimeContracts,
} from '#sink/lanes'
import { createVersion, listVersions, reopenVersion, type Version } from '#sink/versions'
import { publishViews } from '#views'
import type { VersionConfig } from '../types.ts'
import { type Conflict, compareSource, compareTrees } from './config-changes.ts'

/**
 * Makes the database agree with the config: creates a new version, or takes in the sources and
 * contracts added to a known one. Any other change of meaning is refused with nothing written.
 */
export function registerVersion(db: Database, config: VersionConfig, log: Logger): Promise<Version> {
  return outwaitLocks(() => db.transaction((tx) => registerWithin(tx, config, log)))
}

async function registerWithin(tx: Transaction, config: VersionConfig, log: Logger): Promise<Version> {
  await lockNamed(tx, 'versions')
  await refuseChangedChains(tx, config)
  const versions = await listVersions(tx)
  const known = versions.find((version) => version.appVersion === config.appVersion)
  const version = known ?? (await createVersion(tx, config.appVersion, config.definition))

  const conflicts = [
    ...compareTrees(version.definition, asStored(config.definition)),
    ...(await registerSources(tx, version, config)),
  ]
  if (conflicts.length > 0) throw refusal(config, conflicts)
  await config.registered?.(tx, version, !known)
  // Only the first version is active from the start. A later one is published by its cutover.
  if (!known && version.status === 'active') await publishViews(tx, version.id)

  const active = versions.find((candidate) => candidate.status === 'active')
  if (active && !known) log.info({ app_version: version.appVersion, serving: active.appVersion }, 'new version')
  if (active && version.status === 'retired') await considerRollback(tx, version, active, log)
  await notify(tx, 'control')
  return version
}

/** Throws what `registerVersion` would for a change that needs a bump, and only reads. */
export async function checkVersion(db: Database, config: VersionConfig): Promise<void> {
  const version = (await listVersions(db)).find(({ appVersion }) => appVersion === config.appVersion)
  if (!version) return
  const conflicts = [
    ...compareTrees(version.definition, asStored(config.definition)),
    ...(await sourceConflicts(db, await listLaneStates(db, version.id), config)),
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

async function registerSources(tx: Transaction, version: Version, config: VersionConfig): Promise<Conflict[]> {
  const laneStates = await listLaneStates(tx, version.id, 'for update')
  const conflicts = await sourceConflicts(tx, laneStates, config)
  for (const laneState of laneStates.filter(({ source }) => !config.sources.some(({ name }) => name === source))) {
    const { position } = laneState
    if (!position || position.block < position.firstBlock) {
      await removeLane(tx, laneState)
    }
  }
  for (const settings of config.sources) {
    const lane = { versionId: version.id, source: settings.name }
    const configured = storedSource(settings)
    const added = await listContracts(tx, settings.name)
    refuseTakenContracts(config, settings, added)
    const current = withRuntimeContracts(configured, added)
    const laneState = laneStates.find(({ source }) => source === settings.name)
    if (!laneState) {
      await addLane(tx, lane, current)
    } else if (isDeepStrictEqual(laneState.config, current)) {
      // Nothing to do.
    } else if (!laneState.position || laneState.position.block < laneState.position.firstBlock) {
      await resetLane(tx, laneState, current)
    } else {
      const changes = compareSource(configuredPart(laneState.config), configured, laneState.position)
      await reviseLane(tx, laneState, current, changes.addsContracts)
    }
  }
  return conflicts
}

function refuseTakenContracts(
  config: VersionConfig,
  { name, definition }: SourceSettings,
  added: RuntimeContract[],
): void {
  for (const [at, contract] of asStored(definition.contracts).entries()) {
    for (const other of added.filter((one) => !isDeepStrictEqual(one.definition, contract))) {
      const clash = clashBetween(contract, other.definition)
      if (!clash) continue
      const place = config.locate(['sources', name, 'contracts', at])
      throw new ConfigError(`${place}: run-time contract ${other.id} already has ${clash}, with other settings.`, {
        remedy: `Give the entry the same settings, or first DELETE /v1/admin/contracts/${other.id}?purge=true.`,
      })
    }
  }
}

function storedSource({ definition, startBlock, endBlock, follow, confirmations }: SourceSettings): StoredSource {
  return asStored({ definition, startBlock, endBlock, follow, confirmations })
}

/** As it will read back from a json column, without undefined values or odd prototypes. */
function asStored<Value>(value: Value): Value {
  return JSON.parse(JSON.stringify(value))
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
          remedy: 'Give the source a new name.',
        },
      )
    }
    await setChain(tx, name, now)
  }
}

/** Putting an old version back in the config rolls back to it, unless that would undo what someone else has decided. */
async function considerRollback(tx: Transaction, version: Version, active: Version, log: Logger): Promise<void> {
  const fields = { app_version: version.appVersion, active: active.appVersion }
  const activeIsRunning = (await liveProcesses(tx)).some(
    ({ appVersion, role }) => appVersion === active.appVersion && role !== 'worker',
  )
  if (version.withdrawn || activeIsRunning) {
    log.warn(
      fields,
      'this app_version is retired, so the active one goes on; "chainsink versions activate" brings it back',
    )
    return
  }
  log.info(fields, 'going back to an earlier version')
  await reopenVersion(tx, version.id, false)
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
