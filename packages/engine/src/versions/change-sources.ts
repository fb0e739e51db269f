import { isDeepStrictEqual } from 'node:util'
import { ChainsinkError, type SourceSettings } from '#core'
import { type Database, lockNamed, notify, outwaitLocks, type Transaction } from '#postgres'
import {
  type AddedSource,
  addLane,
  forgetWithin,
  listAddedSources,
  listContracts,
  listSources,
  lockLanes,
  releaseSourceName,
  reviseLane,
  saveAddedSource,
  setChain,
  setSeparateTokenIds,
  withRuntimeContracts,
} from '#sink/lanes'
import { activeVersion, listVersions, removeLane } from '#sink/versions'
import { updateTypedViews } from '#views'
import { storedSource } from './config-changes.ts'
import { showStores } from './register-sources.ts'

/** Gives every version a new source. Retired ones get it too, so that a rollback keeps it. */
export function addSource(db: Database, settings: SourceSettings, sealed: string): Promise<AddedSource> {
  const { name } = settings
  const config = storedSource(settings)
  return changing(db, async (tx) => {
    await refuseTakenName(tx, settings)
    await setChain(tx, name, config.definition.chain)
    const current = withRuntimeContracts(config, await listContracts(tx, name))
    for (const { id } of await listVersions(tx)) await addLane(tx, { versionId: id, source: name }, current)
    await setSeparateTokenIds(tx, name, settings.adapter.separateTokenIds ?? false)
    await showStores(tx, (await activeVersion(tx)).appVersion)
    return saveAddedSource(tx, { name, config, sealed })
  })
}

/** Replaces how an added source's nodes are reached. Its lanes go on from their cursors. */
export function reconnectSource(db: Database, settings: SourceSettings, sealed: string): Promise<AddedSource> {
  const { name } = settings
  return changing(db, async (tx) => {
    const { config } = await findAdded(tx, name)
    if (!isDeepStrictEqual(config, storedSource(settings))) {
      throw new ChainsinkError('conflict', `That would change what source "${name}" indexes.`, {
        remedy:
          'Give its chain, blocks, transactions and contracts as when it was added. POST /v1/admin/contracts adds a contract.',
      })
    }
    const onePerStore = new Map((await lockLanes(tx, name)).all.map((laneState) => [laneState.storeId, laneState]))
    for (const laneState of onePerStore.values()) await reviseLane(tx, laneState, laneState.config, false)
    return saveAddedSource(tx, { name, config, sealed })
  })
}

/** Takes an added source out of every version, with its rows and archive. Without `purge`, it must have none. */
export function removeSource(db: Database, name: string, purge: boolean): Promise<AddedSource> {
  return changing(db, async (tx) => {
    const added = await findAdded(tx, name)
    const { all: laneStates } = await lockLanes(tx, name)
    if (!purge && laneStates.some(({ position }) => position && position.block >= position.firstBlock)) {
      throw new ChainsinkError('conflict', `Removing source "${name}" deletes all that it has indexed.`, {
        remedy: `Add ?purge=true to do so. To keep its rows, POST /v1/admin/sources/${name}/pause instead.`,
      })
    }
    await forgetWithin(tx, [name])
    await releaseSourceName(tx, name)
    for (const laneState of laneStates) await removeLane(tx, laneState)
    await showStores(tx, (await activeVersion(tx)).appVersion)
    for (const { versionId } of laneStates) await updateTypedViews(tx, versionId)
    return added
  })
}

function changing<Result>(db: Database, change: (tx: Transaction) => Promise<Result>): Promise<Result> {
  return outwaitLocks(() =>
    db.transaction(async (tx) => {
      await lockNamed(tx, 'versions')
      await notify(tx, 'control')
      return change(tx)
    }),
  )
}

async function findAdded(tx: Transaction, name: string): Promise<AddedSource> {
  const added = (await listAddedSources(tx)).find((one) => one.name === name)
  if (added) return added
  throw new ChainsinkError('not_found', `No source "${name}" was added at run time.`, {
    remedy: 'GET /v1/admin/sources lists those. Change any other in the config.',
  })
}

/** The archive and the network's identity go by the name, and outlast a source that has left the config. */
async function refuseTakenName(tx: Transaction, { name, definition }: SourceSettings): Promise<void> {
  if ((await lockLanes(tx, name)).all.length > 0) {
    throw new ChainsinkError('conflict', `There is a source "${name}" already, in this version or an earlier one.`, {
      remedy: 'Choose another name.',
    })
  }
  const earlier = (await listSources(tx)).find((source) => source.name === name)
  if (earlier?.network && earlier.chain !== definition.chain) {
    throw new ChainsinkError('conflict', `Source "${name}" was indexed as ${earlier.chain}.`, {
      remedy: `Choose another name, or forget what it has archived with "chainsink reset ${name}".`,
    })
  }
}
