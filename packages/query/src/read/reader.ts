import { ChainsinkError } from '#core'
import type { Governor } from '#core/governor'
import { readBatch } from '#postgres/batch'
import { type Database, LOCK_NOT_AVAILABLE, type Queryable, sqlState, UNDEFINED_TABLE } from '#postgres/database'
import { OUTAGE_REMEDY } from '#postgres/outage'
import type { Statement } from '#postgres/statement'
import { readLaneState } from '#sink/lanes/lane-state'
import { progressStatement, type SourceProgress } from '#sink/lanes/source-progress'
import { activeVersion } from '#sink/versions/versions'
import { type AdapterSpelling, type Spelling, spellingFor } from '../filter/spelling.ts'
import { overloaded, ReadAdmission } from './admission.ts'
import type { Snapshot, SourceView } from './snapshot.ts'

/** Statements of which none needs another's result, and what to make of their rows. */
export interface Plan<Result> {
  statements: Statement[]
  /** Whether PostgreSQL may use the plans that it made for other values. Planning can be half of the work. */
  keepPlans?: boolean
  /** `sources` are those of the snapshot that the statements read. */
  finish(results: unknown[][], sources: SourceView[]): Result
}

export type AdapterLookup = (chain: string) => Promise<AdapterSpelling>

export interface ReaderOptions {
  /** A hot standby, which then serves the reads. */
  replica?: Database
  /** It is told of each read. Give it only where users wait for the reads, and so not for deliveries. */
  governor?: Governor
}

const READ_TIMEOUT_MS = 10_000
const QUERY_CANCELED = '57014'
/** Lost connections, exhausted resources, shutdowns, and conflicts with a replica's recovery. */
const OUTAGE = /^(08|53|57P|40)/

/** The way into the read layer. It keeps nothing that the database could not tell it again. */
export class Reader implements Queryable {
  readonly db: Database
  /** For reads that must not lag, and for notifications. It is this reader itself unless `db` is a replica. */
  readonly primary: Reader
  private readonly adapterFor: AdapterLookup
  private readonly admission: ReadAdmission
  private readonly spellings = new Map<string, { revision: string; spelling: Spelling }>()
  /** The active version's sources, as last read. */
  private lastSources: SourceView[] = []

  constructor(db: Database, adapterFor: AdapterLookup, { replica, governor }: ReaderOptions = {}) {
    this.db = replica ?? db
    this.primary = replica ? new Reader(db, adapterFor, { governor }) : this
    this.adapterFor = adapterFor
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
      // A version was dropped after the snapshot saw it; the next snapshot will not.
      if (sqlState(error) === UNDEFINED_TABLE) return attempt()
      throw error
    }
  }

  /**
   * Reads in one round trip, by planning for the sources as they last were and checking them in the same snapshot.
   * Their `block`, `final`, `events` and `unindexed` may have moved on, so no statement's rows may depend on those.
   * Null if `plan` gives none, or the sources have changed otherwise: use `read` then.
   */
  async readAtOnce<Result>(plan: (sources: SourceView[]) => Plan<Result | null> | null): Promise<Result | null> {
    const expected = this.lastSources
    let planned: ReturnType<typeof plan>
    try {
      planned = expected.length > 0 ? plan(expected) : null
    } catch {
      // The cause may be a source that is gone. If not, `read` meets it too.
      return null
    }
    if (!planned) return null
    try {
      const [stored, ...results] = await this.batch([progressStatement(), ...planned.statements], planned.keepPlans)
      const sources = this.movedOn(expected, stored as SourceProgress[])
      if (sources && this.lastSources === expected) this.lastSources = sources
      return sources && planned.finish(results, sources)
    } catch (error) {
      if (sqlState(error) === UNDEFINED_TABLE) return null
      throw error
    }
  }

  /** One statement on a snapshot of its own, in one round trip. It fails as `read` does. */
  async rows<Row>(sql: string, parameters: unknown[] = []): Promise<Row[]> {
    return (await this.batch([[sql, parameters]]))[0] as Row[]
  }

  private async batch(statements: Statement[], keepPlans = false): Promise<unknown[][]> {
    const send = (): Promise<unknown[][]> =>
      readBatch(this.db.pool, [batchSettings(keepPlans), ...statements]).catch((error) => {
        throw explain(error, READ_TIMEOUT_MS)
      })
    return (await this.admission.take(send)).slice(1)
  }

  /** The expected sources with their progress as stored, or null if anything else differs. */
  private movedOn(expected: SourceView[], stored: SourceProgress[]): SourceView[] | null {
    const sources = expected.flatMap(({ versionId, name, spelling, firstBlock }) => {
      const now = stored.find((source) => source.name === name)
      const cached = this.spellings.get(`${versionId} ${name}`)
      const same = now?.versionId === versionId && now.firstBlock === firstBlock
      return same && cached?.spelling === spelling && cached.revision === now.revision ? { ...now, spelling } : []
    })
    return sources.length === expected.length && sources.length === stored.length ? sources : null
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
      tx.rows<Row>(sql, parameters).catch((error) => Promise.reject(explain(error, timeoutMs)))
    const known = new Map<number | undefined, SourceView[]>()
    return {
      rows,
      sources: async (versionId) => {
        const sources = known.get(versionId) ?? (await this.readSources({ rows }, versionId))
        known.set(versionId, sources).set(sources[0]?.versionId ?? versionId, sources)
        return sources
      },
    }
  }

  private async readSources(db: Queryable, versionId?: number): Promise<SourceView[]> {
    const active = versionId === undefined
    const rows = await db.rows<SourceProgress>(...progressStatement(versionId))
    if (rows.length === 0) await activeVersion(db)
    const sources: SourceView[] = []
    for (const { revision, ...source } of rows) {
      sources.push({ ...source, spelling: await this.spellingOf(db, source.versionId, source.name, revision) })
    }
    sources.sort((a, b) => (a.name < b.name ? -1 : 1))
    if (active) this.lastSources = sources
    return sources
  }

  /** Cached, since a stored config holds whole ABIs. */
  private async spellingOf(db: Queryable, versionId: number, source: string, revision: string): Promise<Spelling> {
    const key = `${versionId} ${source}`
    const cached = this.spellings.get(key)
    if (cached?.revision === revision) return cached.spelling
    const cursor = await readLaneState(db, { versionId, source })
    if (!cursor) throw new Error(`Source "${source}" vanished within a snapshot`)
    const adapter = await this.adapterFor(cursor.config.definition.chain).catch((error) => missing(source, error))
    const spelling = spellingFor(adapter, cursor.config.definition)
    this.spellings.set(key, { revision, spelling })
    return spelling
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

/** Stands in for an adapter that does not load, so that only requests which need its spelling fail. */
function missing(source: string, cause: unknown): AdapterSpelling {
  const refuse = (): never => {
    throw new ChainsinkError('adapter_unavailable', `The adapter of source "${source}" could not be loaded.`, {
      remedy: 'Install it and restart, or select other sources.',
      cause,
    })
  }
  return { spellAddress: refuse, spellHash: refuse, eventPatterns: () => refuse }
}

function explain(error: unknown, timeoutMs: number): unknown {
  const state = sqlState(error)
  if (state === undefined || OUTAGE.test(state)) return databaseUnavailable(error)
  if (state === LOCK_NOT_AVAILABLE) {
    return new ChainsinkError('database_unavailable', 'Another database session holds a lock that the query needs.', {
      remedy: 'Try again. If it lasts, look in pg_stat_activity for a long transaction.',
      retryable: true,
      cause: error,
    })
  }
  if (state !== QUERY_CANCELED) return error
  return new ChainsinkError('query_timeout', `The query took longer than ${timeoutMs / 1000} s.`, {
    remedy: 'Narrow it by source, contract or block range.',
  })
}

export function databaseUnavailable(cause: unknown): ChainsinkError {
  return new ChainsinkError('database_unavailable', 'The database cannot be reached.', {
    remedy: OUTAGE_REMEDY,
    retryable: true,
    cause,
  })
}
