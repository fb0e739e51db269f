import { describeError, pause } from '#core'
import { storeSupply, storesToCount } from '#sink/tokens'
import { activeVersion } from '#sink/versions'
import type { EngineContext } from '../types.ts'

const REST_MS = 10_000

/** Keeps the history of holders and supply quick to read, until the signal aborts. It is exact without this too. */
export async function keepSupply(context: EngineContext, signal: AbortSignal): Promise<void> {
  await pause(REST_MS, signal)
  while (!signal.aborted) await pause((await countStores(context, signal)) ? REST_MS : REST_MS * 60, signal)
}

/**
 * For a run that is to end: counts what earlier runs have left. Counting its own rows would add a seventh to a
 * backfill, and a bump does not wait for the version that it replaces to be counted.
 */
export async function countEarlierSupply(
  context: EngineContext,
  appVersion: string,
  signal: AbortSignal,
): Promise<void> {
  const active = await activeVersion(context.db).catch(() => null)
  if (active?.appVersion === appVersion) await countStores(context, signal)
}

/** False if one failed. */
async function countStores({ db, log }: EngineContext, signal: AbortSignal): Promise<boolean> {
  let counted = true
  // The engine reports an outage.
  for (const store of await storesToCount(db).catch(() => [])) {
    await storeSupply(db, store, signal).catch((error: unknown) => {
      counted = false
      if (signal.aborted) return
      log.warn({ source: store.source, error: describeError(error) }, 'daily holders not stored; trying again later')
    })
  }
  return counted
}
