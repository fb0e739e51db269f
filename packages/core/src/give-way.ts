import { performance } from 'node:perf_hooks'
import { setImmediate, setTimeout } from 'node:timers/promises'

/** From this many reads a second on, a process counts as busy serving. */
const BUSY_READS = 20
const SECOND_MS = 1000
/** A busy process's event loop is kept this idle, so that requests find it free and do not queue. */
const IDLE_SHARE = 0.4
const RECHECK_MS = 4
/** So that long work still advances in a process that is never at rest. */
const LONGEST_MS = 200

/** When the latest reads began, oldest first. */
const reads: number[] = []
let lastRest = performance.eventLoopUtilization()

/** For each read that a user waits for. */
export function noteRead(): void {
  if (reads.push(performance.now()) > BUSY_READS) reads.shift()
}

export function isBusyServing(): boolean {
  return reads.length === BUSY_READS && performance.now() - (reads[0] as number) < SECOND_MS
}

/** For long work, between its slices. Beside many requests it gets only the time that they leave over. */
export async function giveWay(): Promise<void> {
  await setImmediate()
  for (const end = performance.now() + LONGEST_MS; isBusyServing() && performance.now() < end; ) {
    await setTimeout(RECHECK_MS)
    if (performance.eventLoopUtilization(lastRest).utilization < 1 - IDLE_SHARE) break
  }
  lastRest = performance.eventLoopUtilization()
}
