import { describeError, type Logger, sleep } from '#core'
import type { Queryable } from '#postgres'
import type { Session } from './rights.ts'

/** `advisory`: it has taken an advisory lock, perhaps one of chainsink's own. `blocks`: another session waits for it. */
export type Offence = 'advisory' | 'blocks'

/** A switch first waits 100 ms for its locks. */
const LOOK_EVERY_MS = 50

/** A concurrent index build waits for older transactions too, but nothing queues behind it. */
const OFFENDERS = `
  with locks as materialized (select pid, locktype, granted from pg_locks where locktype = 'advisory' or not granted)
  select pid, 'advisory' as offence from locks where locktype = 'advisory' and pid = any($1)
  union all
  select blocker, 'blocks' from locks, unnest(pg_blocking_pids(pid)) blocker
  where not granted and locktype <> 'virtualxid' and pid <> all($1) and blocker = any($1)`

/**
 * Watches users' running statements from a connection that they cannot reach, so that none keeps a switch,
 * a changed view or the indexer waiting.
 */
export class Lookout {
  private readonly db: Queryable
  private readonly log: Logger
  private readonly watched = new Map<number, (offence: Offence) => void>()
  private looking = false

  constructor(db: Queryable, log: Logger) {
    this.db = db
    this.log = log
  }

  /** Gives a function that stops it. */
  watch({ pid }: Session, report: (offence: Offence) => void): () => void {
    this.watched.set(pid, report)
    if (!this.looking) void this.keepLooking()
    return () => this.watched.delete(pid)
  }

  /** A closed socket does not stop a statement, and a statement can catch a cancellation. */
  async end({ pid, login }: Session): Promise<void> {
    await this.db
      .rows('select pg_terminate_backend(pid) from pg_stat_activity where pid = $1 and usename = $2', [pid, login])
      .catch((error: unknown) => this.log.warn({ error: describeError(error) }, 'an SQL query could not be ended'))
  }

  private async keepLooking(): Promise<void> {
    this.looking = true
    for (await sleep(LOOK_EVERY_MS); this.watched.size > 0; await sleep(LOOK_EVERY_MS)) {
      // By the time of the answer, a process may be running another caller's statement.
      const asked = new Map(this.watched)
      const offenders = await this.db
        .rows<{ pid: number; offence: Offence }>(OFFENDERS, [[...asked.keys()]])
        // In an outage the statements fail by themselves.
        .catch(() => [])
      for (const { pid, offence } of offenders) {
        if (this.watched.get(pid) === asked.get(pid)) asked.get(pid)?.(offence)
      }
    }
    this.looking = false
  }
}
