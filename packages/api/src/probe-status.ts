import { withinTime } from '#core'
import type { Database } from '#postgres'
import { readStatus, type Status } from '#sink/lanes'

const PATIENCE_MS = 3_000

/** The status, or null if the database is away or hangs: probes and scrapes must answer regardless. */
export function probeStatus(db: Database): Promise<Status | null> {
  const status = db.snapshot(readStatus).catch(() => null)
  return withinTime(status, PATIENCE_MS, () => null)
}
