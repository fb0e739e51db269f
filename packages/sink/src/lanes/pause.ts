import { ChainsinkError, sleep } from '#core'
import type { Queryable } from '#postgres'
import { listSources, setPaused } from './sources.ts'

const STOP_WAIT_MS = 5000
const POLL_MS = 50

export async function requireSource(db: Queryable, source: string): Promise<void> {
  const names = (await listSources(db)).map(({ name }) => name)
  if (names.includes(source)) return
  throw new ChainsinkError('not_found', `There is no source "${source}".`, {
    remedy: `The sources are: ${names.join(', ') || 'none yet'}.`,
  })
}

/** A pause waits a moment for the open commit, so that the cursor stands still once it returns. */
export async function pauseSource(
  db: Queryable,
  source: string,
  paused: boolean,
): Promise<{ source: string; paused: boolean }> {
  await requireSource(db, source)
  await setPaused(db, source, paused)
  const deadline = Date.now() + STOP_WAIT_MS
  while (paused && Date.now() < deadline && (await isRunning(db, source))) await sleep(POLL_MS)
  return { source, paused }
}

async function isRunning(db: Queryable, source: string): Promise<boolean> {
  const running = await db.rows(
    `select from _progress where source = $1 and reported_at > now() - interval '5 seconds'
       and state in ('starting', 'backfilling', 'live', 'retrying', 'stalled')`,
    [source],
  )
  return running.length > 0
}
