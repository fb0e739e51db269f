import type { Database } from '#postgres'
import { readStatus, type Status } from '#sink/lanes'

const PATIENCE_MS = 3_000

/** The status, or null if the database is away or hangs: probes and scrapes must answer regardless. */
export async function probeStatus(db: Database): Promise<Status | null> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<null>((resolve) => {
    timer = setTimeout(resolve, PATIENCE_MS, null)
  })
  const status = db.snapshot(readStatus).catch(() => null)
  return Promise.race([status, late]).finally(() => clearTimeout(timer))
}
