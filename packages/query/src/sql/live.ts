import { backoffMs, ChainsinkError, digestOf, pause, Wakeup } from '#core'
import type { SqlQuery, SqlResult } from './result.ts'
import type { SqlRunner } from './runner.ts'
import { Turns } from './turns.ts'

export type Outcome = { result: SqlResult } | { error: unknown }

type Listener = (outcome: Outcome) => void

interface Watched {
  /** Each with the digest of the last outcome that it was given. */
  listeners: Map<Listener, string | null>
  due: Wakeup
  stopped: AbortController
}

const MOST_QUERIES = 256
const LEAST_REST_MS = 200
/** However fast commits come, a query takes at most a fifth of one connection's time. */
const REST_PER_RUN = 4
/** Tokens' names and materialized views change without a notification. */
const RECHECK_MS = 30_000
const PATIENCE_MS = 60_000

/** Runs queries again after commits, once for all who watch the same one, and tells them of outcomes that differ. */
export class LiveQueries {
  private readonly runner: SqlRunner
  private readonly watched = new Map<string, Watched>()
  /** Half of the connections are kept for single queries. */
  private readonly turns: Turns

  constructor(runner: SqlRunner) {
    this.runner = runner
    this.turns = new Turns(Math.ceil(runner.limits.connections / 2))
  }

  /** Calls `listener` with the present outcome, and then with each new one. Gives a function that stops it. */
  watch(query: SqlQuery, listener: Listener): () => void {
    const key = digestOf([query.sql, query.params, query.maxRows])
    const watched = this.watched.get(key) ?? this.begin(key, query)
    watched.listeners.set(listener, null)
    // No result is kept, since each may be large.
    watched.due.ring()
    return () => {
      if (!watched.listeners.delete(listener) || watched.listeners.size > 0) return
      this.watched.delete(key)
      watched.stopped.abort()
    }
  }

  private begin(key: string, query: SqlQuery): Watched {
    if (this.watched.size >= MOST_QUERIES) {
      throw new ChainsinkError('too_many_streams', `This process already watches ${MOST_QUERIES} different queries.`, {
        remedy: 'Close a stream, or add an API process.',
      })
    }
    const watched = { listeners: new Map(), due: new Wakeup(), stopped: new AbortController() }
    this.watched.set(key, watched)
    void this.follow(query, watched)
    return watched
  }

  private async follow(query: SqlQuery, { listeners, due, stopped: { signal } }: Watched): Promise<void> {
    const stops = (['feed', 'control'] as const).map((topic) => this.runner.db.listen(topic, due.ring))
    let failures = 0
    for (await due.wait(RECHECK_MS, signal); !signal.aborted; await due.wait(RECHECK_MS, signal)) {
      // One who joins meanwhile may know of a later commit, so it waits for the next run.
      const audience = [...listeners.keys()]
      const { outcome, tookMs } = await this.turns
        .take(() => this.runOnce(query, signal), PATIENCE_MS, signal)
        .catch((error: unknown) => ({ outcome: { error }, tookMs: 0 }))
      const digest = digestOutcome(outcome)
      for (const listener of audience.filter((one) => listeners.has(one) && listeners.get(one) !== digest)) {
        listeners.set(listener, digest)
        listener(outcome)
      }
      const mayPass = 'error' in outcome && outcome.error instanceof ChainsinkError && outcome.error.retryable
      failures = mayPass ? failures + 1 : 0
      if (mayPass) due.ring()
      await pause(Math.max(tookMs * REST_PER_RUN, mayPass ? backoffMs(failures, 500, 10_000) : LEAST_REST_MS), signal)
    }
    for (const stop of stops) stop()
  }

  private async runOnce(query: SqlQuery, signal: AbortSignal): Promise<{ outcome: Outcome; tookMs: number }> {
    const started = performance.now()
    try {
      const result = await this.runner.run(query, signal)
      return { outcome: { result }, tookMs: result.elapsedMs }
    } catch (error) {
      return { outcome: { error }, tookMs: Math.min(performance.now() - started, this.runner.limits.timeoutMs) }
    }
  }
}

function digestOutcome(outcome: Outcome): string {
  return digestOf('error' in outcome ? String(outcome.error) : { ...outcome.result, elapsedMs: 0 })
}
