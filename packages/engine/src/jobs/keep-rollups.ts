import { childController, describeError, pause } from '#core'
import { sqlState } from '#postgres'
import { listOpenParts, type OpenPart, removeUnusedSums, settleStep } from '#sink/rollups'
import type { EngineContext } from '../types.ts'

const SHORTEST_REST_MS = 1000
const LONGEST_REST_MS = 5000
/** How many times as long as a round took it rests after it. */
const REST_RATIO = 10
/** A backfill that is over sooner has the processor to itself. */
const BACKFILL_REST_MS = 20_000
const RETRY_MS = 30_000
/** Outages, waits for locks, and a relation that has just been dropped: the next round does better. */
const PASSING = /^(08|40|55P03|57P|42P01|23503)/

/** Settles rollups' sums. Their views are exact without it, so nothing here ever stops the indexing. */
class Settler {
  /** When a part that has failed may be tried again. */
  private readonly failed = new Map<string, number>()
  private backfillsDueAt = Date.now() + BACKFILL_REST_MS
  private readonly context: EngineContext
  private readonly stop: AbortSignal

  constructor(context: EngineContext, stop: AbortSignal) {
    this.context = context
    this.stop = stop
  }

  /** A step that is under way when `until` aborts is finished. */
  async keep(until: AbortSignal, longestRestMs: number): Promise<void> {
    for (let restMs = SHORTEST_REST_MS; ; ) {
      await pause(restMs, until)
      if (until.aborted) return
      const began = performance.now()
      await this.round(false)
      restMs = Math.min(longestRestMs, Math.max(SHORTEST_REST_MS, REST_RATIO * (performance.now() - began)))
    }
  }

  /** The parts take turns, so that a long history holds up no other. The last round waits for no backfill. */
  async round(isLast: boolean): Promise<void> {
    const { db, log, governor } = this.context
    const isDue = isLast || Date.now() >= this.backfillsDueAt
    // Beside a busy API a backfill is slowed already, and its sums can wait until it has caught up.
    const takesBackfills = isLast || (isDue && !governor.isBusyServing())
    try {
      const due = (await listOpenParts(db)).filter(({ backfilling }) => takesBackfills || !backfilling)
      for (let parts = due; parts.length > 0 && !this.stop.aborted; ) {
        const unfinished: OpenPart[] = []
        for (const part of parts)
          if (await this.step(isLast ? { ...part, backfilling: false } : part)) unfinished.push(part)
        parts = unfinished
      }
      if (!isDue) return
      this.backfillsDueAt = Date.now() + BACKFILL_REST_MS
      await removeUnusedSums(db)
    } catch (error) {
      // The engine reports an outage.
      log.debug({ error: describeError(error) }, 'rollups not settled')
    }
  }

  private async step(part: OpenPart): Promise<boolean> {
    const { db, log, governor } = this.context
    const key = [part.digest, part.relation, part.source].join(' ')
    if (this.stop.aborted || Date.now() < (this.failed.get(key) ?? 0)) return false
    try {
      const began = performance.now()
      const more = await settleStep(db, part, { signal: this.stop })
      this.failed.delete(key)
      if (governor.isBusyServing()) await pause(performance.now() - began, this.stop)
      return more
    } catch (error) {
      if (this.stop.aborted || PASSING.test(sqlState(error) ?? '08')) throw error
      const fields = { source: part.source, from: part.plan.from, error: describeError(error) }
      if (!this.failed.has(key)) log.warn(fields, 'a rollup cannot be summed')
      this.failed.set(key, Date.now() + RETRY_MS)
      return false
    }
  }
}

/** Keeps the rollups settled until the signal aborts. */
export function keepRollups(context: EngineContext, signal: AbortSignal): Promise<void> {
  return new Settler(context, signal).keep(signal, LONGEST_REST_MS)
}

/** For a run that is to end: settles beside it, and then all that is left. */
export async function withRollups(context: EngineContext, stop: AbortSignal, run: () => Promise<void>): Promise<void> {
  const settler = new Settler(context, stop)
  const running = childController(stop)
  // What is left at the end adds to the run's time.
  const keeping = settler.keep(running.signal, SHORTEST_REST_MS)
  try {
    await run()
  } finally {
    running.abort()
    running.release()
    await keeping
  }
  await settler.round(true)
}
