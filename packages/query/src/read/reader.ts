import type { Governor } from '#core'
import { type Database, type Queryable, readBatch, type Statement, sqlState, UNDEFINED_TABLE } from '#postgres'
import { overloaded, ReadAdmission } from './admission.ts'
import { databaseUnavailable, explainReadError } from './errors.ts'
import { type Planner, runOnGuess } from './guess.ts'
import { runInSteps } from './plan.ts'
import type { Snapshot } from './snapshot.ts'
import { type AdapterLookup, SourceCache } from './source-cache.ts'
import type { SourceView } from './source-view.ts'

/** PostgreSQL has no error code for this, which functions such as pg_get_viewdef meet. */
const GONE_FROM_CATALOG = /could not open relation with OID|cache lookup failed for/

export interface ReaderOptions {
  /** A hot standby, which then serves the reads. */
  replica?: Database
  /** It is told of each read. Give it only where users wait for the reads, and so not for deliveries. */
  governor?: Governor
}

const READ_TIMEOUT_MS = 10_000

/** The way into the read layer. It keeps nothing that the database could not tell it again. */
export class Reader implements Queryable {
  readonly db: Database
  /** For reads that must not lag, and for notifications. It is this reader itself unless `db` is a replica. */
  readonly primary: Reader
  private readonly sources: SourceCache
  private readonly admission: ReadAdmission

  constructor(db: Database, adapterFor: AdapterLookup, { replica, governor }: ReaderOptions = {}) {
    this.db = replica ?? db
    this.primary = replica ? new Reader(db, adapterFor, { governor }) : this
    this.sources = new SourceCache(adapterFor)
    this.admission = new ReadAdmission(this.db.pool, governor)
  }

  /** Throws `overloaded` while reads queue, so that a request can be refused before it joins them. */
  refuseIfOverloaded(): void {
    if (this.admission.overloaded || this.primary.admission.overloaded) throw overloaded()
  }

  /** Runs `work` on one snapshot. An outage is `database_unavailable`, a slow statement `query_timeout`. */
  async read<Result>(work: (snapshot: Snapshot) => Promise<Result>, timeoutMs = READ_TIMEOUT_MS): Promise<Result> {
    const attempt = (): Promise<Result> => this.admission.take(() => this.attempt(work, timeoutMs))
    try {
      return await attempt()
    } catch (error) {
      // A version or a view was dropped after the snapshot saw it; the next snapshot will not.
      if (sqlState(error) === UNDEFINED_TABLE || GONE_FROM_CATALOG.test(String(error))) return attempt()
      throw error
    }
  }

  /** Runs a plan on one snapshot: in one round trip where a guess holds, and otherwise in steps. It fails as `read` does. */
  async run<Result>(planner: Planner<Result>): Promise<Result> {
    const expected = this.sources.latest
    const guess = await runOnGuess(planner, expected, (statements, keepPlans) => this.batch(statements, keepPlans))
    if (guess.kind === 'miss')
      return this.read(async (snapshot) => runInSteps(snapshot, planner(await snapshot.sources())))
    if (this.sources.latest === expected) this.sources.latest = guess.result.sources
    return guess.result.value
  }

  /** One statement on a snapshot of its own, in one round trip. It fails as `read` does. */
  async rows<Row>(sql: string, parameters: unknown[] = []): Promise<Row[]> {
    return (await this.batch([[sql, parameters]]))[0] as Row[]
  }

  private async batch(statements: Statement[], keepPlans = false): Promise<unknown[][]> {
    const send = (): Promise<unknown[][]> =>
      readBatch(this.db.pool, [batchSettings(keepPlans), ...statements]).catch((error) => {
        throw explainReadError(error, READ_TIMEOUT_MS)
      })
    return (await this.admission.take(send)).slice(1)
  }

  private async attempt<Result>(work: (snapshot: Snapshot) => Promise<Result>, timeoutMs: number): Promise<Result> {
    const mode = `isolation level repeatable read read only; set local statement_timeout = ${timeoutMs}`
    let working = false
    try {
      return await this.db.transaction(async (tx) => {
        working = true
        const result = await work(this.snapshotOf(tx, timeoutMs))
        working = false
        return result
      }, mode)
    } catch (error) {
      throw working ? error : databaseUnavailable(error)
    }
  }

  private snapshotOf(tx: Queryable, timeoutMs: number): Snapshot {
    const rows = <Row>(sql: string, parameters?: unknown[]): Promise<Row[]> =>
      tx.rows<Row>(sql, parameters).catch((error) => Promise.reject(explainReadError(error, timeoutMs)))
    const known = new Map<number | undefined, SourceView[]>()
    return {
      rows,
      sources: async (versionId) => {
        const sources = known.get(versionId) ?? (await this.sources.read({ rows }, versionId))
        known.set(versionId, sources).set(sources[0]?.versionId ?? versionId, sources)
        return sources
      },
    }
  }
}

/**
 * - Left to itself, PostgreSQL keeps the plan for a common value, and reads a whole table for a rare one.
 * - Parallel workers take longer to start than a page takes to read.
 * - PostgreSQL 18 hands reads to its I/O workers, which doubles the cost of scattered pages that the
 *   system has cached. A setting other than the stock one is respected.
 */
function batchSettings(keepPlans: boolean): Statement {
  const sql = `select set_config('statement_timeout', '${READ_TIMEOUT_MS}', true),
    set_config('plan_cache_mode', 'force_${keepPlans ? 'generic' : 'custom'}_plan', true),
    set_config('max_parallel_workers_per_gather', '0', true),
    case when current_setting('io_method', true) = 'worker' and current_setting('effective_io_concurrency') = '16'
      then set_config('effective_io_concurrency', '0', true) end`
  return [sql, []]
}
