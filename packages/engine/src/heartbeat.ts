import { pause } from '#core'
import type { Database } from '#postgres'
import { Membership, type ProcessInfo } from '#sink/cluster'

const BEAT_MS = 1000

/** Does `work` as a process that the others can see. Meanwhile a frozen one loses the locks that `work` may need. */
export async function withMembership<Result>(
  db: Database,
  info: Omit<ProcessInfo, 'id'>,
  work: (membership: Membership) => Promise<Result>,
): Promise<Result> {
  const membership = new Membership(db, info)
  await membership.beat()
  const beating = new AbortController()
  const heartbeat = keepBeating(membership, beating.signal)
  try {
    return await work(membership)
  } finally {
    beating.abort()
    await heartbeat
    await membership.close()
  }
}

export async function keepBeating(membership: Membership, signal: AbortSignal): Promise<void> {
  for (await pause(BEAT_MS, signal); !signal.aborted; await pause(BEAT_MS, signal)) {
    // An outage is reported by the main loop.
    await membership.beat().catch(() => {})
  }
}
