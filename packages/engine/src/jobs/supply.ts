import { describeError, pause } from '#core'
import { storeSupply, storesToCount } from '#sink/tokens'
import type { EngineContext } from '../types.ts'

const REST_MS = 10_000

/** Keeps the history of holders and supply quick to read, until the signal aborts. It is exact without this too. */
export async function keepSupply({ db, log }: EngineContext, signal: AbortSignal): Promise<void> {
  let failed = false
  for (await pause(REST_MS, signal); !signal.aborted; await pause(failed ? REST_MS * 60 : REST_MS, signal)) {
    failed = false
    // The engine reports an outage.
    for (const store of await storesToCount(db).catch(() => [])) {
      await storeSupply(db, store, signal).catch((error: unknown) => {
        failed = true
        if (signal.aborted) return
        log.warn({ source: store.source, error: describeError(error) }, 'daily holders not stored; trying again later')
      })
    }
  }
}
