import { ChainsinkError, sleep } from '#core'
import { liveProcesses } from '#sink/cluster'
import { caughtUpSources, listLaneStates, readVersionProgress, type SourceState } from '#sink/lanes'
import {
  activeVersion,
  findVersion,
  requestActivation,
  sourcesBehind,
  type Version,
  withdrawActivation,
} from '#sink/versions'
import { runEngine } from '../engine.ts'
import type { EngineContext } from '../types.ts'

/*
 * The operator's side of a switch: `versions activate` and its route store a request, and wait for the outcome.
 * Nothing here switches. An indexing process finds the request, in `switch-scheduler.ts`.
 */

export interface Activated {
  app_version: string
  /** The version that was active before; the same if nothing had to change. */
  previous: string
}

const POLL_MS = 100
const INDEXING_ROLES = ['all', 'indexer']
const STUCK: SourceState[] = ['failed', 'frozen', 'paused', 'stalled', 'waiting']
/** A state left by an earlier run is replaced sooner than this. */
const STUCK_MS = 3000

/**
 * Returns once the version has caught up and is active. A process that indexes does the work; with none
 * and `mayIndex`, this one does. If it cannot catch up, or the signal aborts, the request is withdrawn.
 */
export async function activateVersion(
  context: EngineContext,
  { app_version: appVersion, mayIndex = false }: { app_version: string; mayIndex?: boolean },
  signal: AbortSignal,
): Promise<Activated> {
  const { db } = context
  const previous = (await activeVersion(db)).appVersion
  const { id } = await requestActivation(db, appVersion)
  try {
    await untilActive(context, appVersion, mayIndex, signal)
  } catch (error) {
    await withdrawActivation(db, id)
    // The switch may have come first after all.
    if ((await activeVersion(db)).id !== id) throw error
  }
  return { app_version: appVersion, previous }
}

async function untilActive(
  context: EngineContext,
  appVersion: string,
  mayIndex: boolean,
  signal: AbortSignal,
): Promise<void> {
  const { db } = context
  const refusal = (reason: string): ChainsinkError =>
    new ChainsinkError('conflict', `Version "${appVersion}" was not activated: ${reason}`)
  for (let movingAt = Date.now(); ; await sleep(POLL_MS, signal)) {
    const version = await findVersion(db, appVersion)
    if (version.status === 'active') return
    if (!version.requested) throw refusal('another version has been chosen since.')

    if (mayIndex && !(await liveProcesses(db)).some(({ role }) => INDEXING_ROLES.includes(role))) {
      const options = { appVersion, autoActivate: false, role: 'activate', once: true, startBlocks: new Map() }
      await runEngine({ ...context, mayScan: undefined }, options, signal)
      signal.throwIfAborted()
    }
    const obstacle = await findObstacle(context, version)
    if (obstacle === null) movingAt = Date.now()
    else if (Date.now() - movingAt > STUCK_MS) throw refusal(obstacle)
  }
}

/** A source that has yet to catch up and is not getting there. */
async function findObstacle({ db }: EngineContext, version: Version): Promise<string | null> {
  const { blocked, sources } = await readVersionProgress(db, version)
  if (blocked) return blocked
  const caughtUp = await caughtUpSources(db, version.id)
  const behind = sourcesBehind(
    await listLaneStates(db, (await activeVersion(db)).id),
    await listLaneStates(db, version.id),
  )
  const stuck = sources.find(
    ({ name, state }) => STUCK.includes(state) && (behind.includes(name) || !caughtUp.includes(name)),
  )
  return stuck ? `source "${stuck.name}" is ${stuck.state}. ${stuck.error ?? ''}`.trim() : null
}
