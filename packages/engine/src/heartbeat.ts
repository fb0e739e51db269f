import { pause } from '#core'
import type { Presence } from '#sink'

const BEAT_MS = 1000

export async function keepBeating(presence: Presence, signal: AbortSignal): Promise<void> {
  for (await pause(BEAT_MS, signal); !signal.aborted; await pause(BEAT_MS, signal)) {
    // An outage is reported by the main loop.
    await presence.beat().catch(() => {})
  }
}
