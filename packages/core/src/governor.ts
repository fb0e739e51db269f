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

/** Shares one process between its users' reads and its long work. The API reports to it, and the engine asks it. */
export class Governor {
  /** When the latest reads began, oldest first. */
  private readonly reads: number[] = []
  private lastRest = performance.eventLoopUtilization()

  /** For each read that a user waits for. */
  noteRead(): void {
    if (this.reads.push(performance.now()) > BUSY_READS) this.reads.shift()
  }

  isBusyServing(): boolean {
    return this.reads.length === BUSY_READS && performance.now() - (this.reads[0] as number) < SECOND_MS
  }

  /** For long work, between its slices. Beside many requests it gets only the time that they leave over. */
  async giveWay(): Promise<void> {
    await setImmediate()
    for (const end = performance.now() + LONGEST_MS; this.isBusyServing() && performance.now() < end; ) {
      await setTimeout(RECHECK_MS)
      if (performance.eventLoopUtilization(this.lastRest).utilization < 1 - IDLE_SHARE) break
    }
    this.lastRest = performance.eventLoopUtilization()
  }
}
