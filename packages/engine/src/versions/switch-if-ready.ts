import { caughtUpSources, listLaneStates, readVersionProgress } from '#sink/lanes'
import {
  activeVersion,
  refuseNewLetters,
  type SwitchOutcome,
  sourcesBehind,
  switchVersion,
  type Version,
} from '#sink/versions'
import { stableNames } from '#views'
import { hashAt, openSource } from '../lane/open-source.ts'
import { settingsOf } from '../source-settings.ts'
import type { EngineContext } from '../types.ts'

/*
 * Whether a switch can be made now: the checks of one try, which take no locks.
 * If they pass, sink's `versions/cutover.ts` makes it.
 */

const SHORTEST_HOLD_MS = 3000

/** Switches to a version if all its sources have caught up. */
export async function switchIfReady(
  context: EngineContext,
  version: Version,
  readerWaitMs: number,
  signal: AbortSignal,
): Promise<SwitchOutcome | 'backfilling'> {
  const { db } = context
  const laneStates = await listLaneStates(db, version.id)
  if ((await caughtUpSources(db, version.id)).length < laneStates.length) return 'backfilling'

  // Holding the old version still is only worth it for sources that are about to draw level.
  const active = await activeVersion(db)
  const behind = sourcesBehind(await listLaneStates(db, active.id), laneStates)
  const { sources } = await readVersionProgress(db, version)
  if (sources.some(({ name, state }) => behind.includes(name) && state !== 'live')) return 'backfilling'
  await refuseNewLetters(db, version, active)

  return switchVersion(db, version.id, {
    holdMs: Math.max(SHORTEST_HOLD_MS, ...context.sources.map((source) => 2 * source.pollIntervalMs)),
    readerWaitMs,
    stableNames,
    hashAt: async (name, block) => {
      const laneState = laneStates.find(({ source }) => source === name)
      const settings = await settingsOf(context, name)
      if (!laneState || 'unavailable' in settings) return null
      const source = openSource(context, settings, laneState)
      try {
        return await hashAt(source, block, signal)
      } finally {
        await source.close?.()
      }
    },
  })
}
