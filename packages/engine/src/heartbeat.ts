import { pause } from '#core'
import type { Database } from '#postgres/database'
import { Presence, type ProcessInfo } from '#sink/cluster/leases'

const BEAT_MS = 1000

/** Does `work` as a process that the others can see. Meanwhile a frozen one loses the locks that `work` may need. */
export async function whilePresent<Result>(
  db: Database,
  info: Omit<ProcessInfo, 'id'>,
  work: (presence: Presence) => Promise<Result>,
): Promise<Result> {
  const presence = new Presence(db, info)
  await presence.beat()
  const beating = new AbortController()
  const heartbeat = keepBeating(presence, beating.signal)
  try {
    return await work(presence)
  } finally {
    beating.abort()
    await heartbeat
    await presence.close()
  }
}

export async function keepBeating(presence: Presence, signal: AbortSignal): Promise<void> {
  for (await pause(BEAT_MS, signal); !signal.aborted; await pause(BEAT_MS, signal)) {
    // An outage is reported by the main loop.
    await presence.beat().catch(() => {})
  }
}
