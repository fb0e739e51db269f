import { isDeepStrictEqual } from 'node:util'
import { ConfigError, type SourceSettings } from '#core'
import type { Transaction } from '#postgres'
import {
  addLane,
  clashBetween,
  configuredPart,
  joinStore,
  type LaneState,
  listContracts,
  listLaneStates,
  listSharers,
  type RuntimeContract,
  resetLane,
  reviseLane,
  type StoredSource,
  withRuntimeContracts,
} from '#sink/lanes'
import { composeViews, dropEmptyTables, isActive, leaveStore, removeLane, type Version } from '#sink/versions'
import { publishViews, updateTypedViews } from '#views'
import type { VersionConfig } from '../types.ts'
import { asStored, compareSource, storedSource } from './config-changes.ts'
import type { Reuse } from './reuse.ts'

/** Makes a version's lanes agree with a config that changes nothing which needs a bump. `reuse` is for a new version. */
export async function registerSources(
  tx: Transaction,
  version: Version,
  config: VersionConfig,
  reuse: Reuse[],
): Promise<void> {
  const laneStates = await listLaneStates(tx, version.id)
  for (const laneState of laneStates)
    if (!config.sources.some(({ name }) => name === laneState.source)) await removeLane(tx, laneState)
  for (const settings of config.sources) {
    const lane = { versionId: version.id, source: settings.name }
    const added = await listContracts(tx, settings.name)
    refuseTakenContracts(config, settings, added)
    const current = withRuntimeContracts(storedSource(settings), added)
    const laneState = laneStates.find(({ source }) => source === settings.name)
    const kept = reuse.find((one) => one.settings === settings)
    if (laneState) await reviseSource(tx, version, laneState, current)
    else if (kept?.reason === null) await joinStore(tx, { ...lane, storeId: kept.earlier.laneState.storeId })
    else await addLane(tx, lane, current)
  }
}

/** A change to a shared store would reach every version that has it, so the active one keeps it and the others leave. */
async function reviseSource(
  tx: Transaction,
  version: Version,
  laneState: LaneState,
  current: StoredSource,
): Promise<void> {
  const { config, position } = laneState
  if (isDeepStrictEqual(config, current)) return
  const sharers = await listSharers(tx, laneState)
  if (sharers.length > 0 && version.status !== 'active') return leaveStore(tx, laneState, current)

  const isEmpty = !position || position.block < position.firstBlock
  const addsContracts =
    !isEmpty && compareSource(configuredPart(config), configuredPart(current), position).addsContracts
  const changesRows = !isDeepStrictEqual([config.definition, config.endBlock], [current.definition, current.endBlock])
  if (isEmpty || changesRows) for (const sharer of sharers) await leaveStore(tx, sharer, config)
  await (isEmpty ? resetLane(tx, laneState, current) : reviseLane(tx, laneState, current, addsContracts))
}

/** `--rebuild` and `--start-block` for a version that is still being built must not touch the rows of the one that is served. */
export async function leaveStoresAsTold(tx: Transaction, version: Version, config: VersionConfig): Promise<void> {
  for (const laneState of await listLaneStates(tx, version.id)) {
    const told = config.rebuild || config.startBlocks?.has(laneState.source)
    if (told && laneState.trail && (await listSharers(tx, laneState)).length > 0)
      await leaveStore(tx, laneState, laneState.config)
  }
}

/** After lanes have come, gone or moved, has every version's views show its stores. */
export async function showStores(tx: Transaction, appVersion: string): Promise<void> {
  // Readers queue behind a waiting lock.
  await tx.rows(`set local lock_timeout = '1s'`)
  for (const versionId of await composeViews(tx)) {
    await updateTypedViews(tx, versionId)
    if (await isActive(tx, versionId)) await publishViews(tx, versionId)
  }
  await dropEmptyTables(tx, appVersion)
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
