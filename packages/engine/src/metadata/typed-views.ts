import { type ChainSource, describeError, type EventShape, type Logger } from '#core'
import type { Database } from '#postgres'
import { type LaneState, listLaneStates, setSeparateTokenIds } from '#sink/lanes'
import { activeVersion, type Version } from '#sink/versions'
import { readShapes, saveShapes } from '#views'
import { openSource } from '../lane/open-source.ts'
import { SideTask } from '../lane/side-task.ts'
import { settingsOf } from '../source-settings.ts'
import type { EngineContext } from '../types.ts'

/** Gives a version the typed views that its config alone tells. No node is asked. */
export async function describeFromConfig(context: EngineContext, version: Version): Promise<void> {
  const { db, log } = context
  for (const laneState of await listLaneStates(db, version.id)) {
    const settings = await settingsOf(context, laneState.source)
    if ('unavailable' in settings) continue
    await setSeparateTokenIds(db, laneState.source, settings.adapter.separateTokenIds ?? false)
    let source: ChainSource | undefined
    try {
      if (laneState.config.definition.contracts.some(({ name }) => name))
        source = openSource(context, settings, laneState)
      await saveOffline(db, laneState, source)
    } catch (error) {
      // The source's own run tries again, and reports what is wrong with the source.
      log.warn({ source: laneState.source, error: describeError(error) }, 'typed views are not ready')
    } finally {
      await source?.close?.()
    }
  }
}

async function saveOffline(db: Database, laneState: LaneState, source: ChainSource | undefined): Promise<void> {
  const noRequests = AbortSignal.abort()
  const all = await source?.describeEvents?.(noRequests, { tables: true }).catch(() => null)
  // Also for a config that has not changed, since a later release may tell more of it.
  if (all !== null) return saveIfNew(db, laneState, all ?? [])
  const stored = await readShapes(db, laneState)
  if (stored?.revision === laneState.revision) return

  // What a node told before stands in until it is asked again, so that no view vanishes while it is away.
  const earlier = stored ?? (await readShapes(db, { ...laneState, versionId: (await activeVersion(db)).id }))
  const told = (await source?.describeEvents?.(noRequests, { offline: true, tables: true }).catch(() => null)) ?? []
  const stillHolds = (old: EventShape): boolean =>
    laneState.config.definition.contracts.some(({ name }) => name === old.contractName) &&
    !told.some(
      ({ contractName, name, table }) => contractName === old.contractName && name === old.name && table === old.table,
    )
  await saveShapes(db, laneState, [...told, ...(earlier?.shapes.filter(stillHolds) ?? [])], false)
}

/** The same with the node's help, beside the indexing. It is asked at every start, since a contract's ABI can change on chain. */
export function learnShapes(
  db: Database,
  laneState: LaneState,
  source: ChainSource,
  log: Logger,
  signal: AbortSignal,
): SideTask {
  return new SideTask(
    (stop) => describeFromNode(db, laneState, source, stop),
    signal,
    (error) => {
      log.warn({ error: describeError(error) }, 'typed views are not ready; trying again')
      return 'retry'
    },
  )
}

async function describeFromNode(
  db: Database,
  laneState: LaneState,
  source: ChainSource,
  signal: AbortSignal,
): Promise<void> {
  await saveIfNew(db, laneState, (await source.describeEvents?.(signal, { tables: true })) ?? [])
}

async function saveIfNew(db: Database, laneState: LaneState, shapes: EventShape[]): Promise<void> {
  const stored = await readShapes(db, laneState)
  const same =
    stored?.complete &&
    stored.revision === laneState.revision &&
    JSON.stringify(stored.shapes) === JSON.stringify(shapes)
  if (!same) await saveShapes(db, laneState, shapes, true)
}
