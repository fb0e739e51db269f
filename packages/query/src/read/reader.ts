import { type Adapter, ChainsinkError, type EventPatterns, type SourceDefinition } from '#core'
import type { Governor } from '#core/governor'
import { badParameter } from '#core/parameters'
import { readBatch } from '#postgres/batch'
import { type Database, LOCK_NOT_AVAILABLE, type Queryable, sqlState, UNDEFINED_TABLE } from '#postgres/database'
import { OUTAGE_REMEDY } from '#postgres/outage'
import { readLaneState } from '#sink/lanes/lane-state'
import { activeVersion } from '#sink/versions/versions'
import type { Statement } from '../filter/conditions.ts'
import { overloaded, ReadAdmission } from './admission.ts'

/** How one source writes what users type. The same object serves until the source's config changes. */
export interface Spelling extends Pick<Adapter, 'spellAddress' | 'spellHash'> {
  /** The addresses and patterns of each named contract. */
  contracts: Map<string, string[]>
  eventPatterns?: EventPatterns
}

/** One source of one version, as a snapshot sees it. */
export interface SourceView {
  versionId: number
  name: string
  spelling: Spelling
  /** The blocks held: none while `block` is below `firstBlock`. */
  firstBlock: number
  block: number
  final: number
  events: number
  /** Whether a load has put off the indexes of some of its events. */
  unindexed?: boolean
}

export interface Snapshot extends Queryable {
  /** Sorted by name. Those of the active version, unless another that still exists is named. */
  sources(versionId?: number): Promise<SourceView[]>
}

/** Statements of which none needs another's result, and what to make of their rows. */
export interface Plan<Result> {
  statements: Statement[]
  /** Whether PostgreSQL may use the plans that it made for other values. Planning can be half of the work. */
  keepPlans?: boolean
  /** `sources` are those of the snapshot that the statements read. */
  finish(results: unknown[][], sources: SourceView[]): Result
}

type StoredSource = Omit<SourceView, 'spelling'> & { revision: string }

export type AdapterLookup = (chain: string) => Promise<Pick<Adapter, 'spellAddress' | 'spellHash' | 'eventPatterns'>>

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

const SOURCES = `select version_id as "versionId", source as name, concat(revision, ' ', created_at) as revision,
  coalesce(first_block, 0)::float8 as "firstBlock",
  coalesce(block_num, -1)::float8 as block, coalesce(final_block, -1)::float8 as final, events::float8,
  exists (select from _partitions p where parent = '_v' || version_id || '_event_rows' and p.source = c.source and not indexed)
    as unindexed from _cursors c`
const ACTIVE_SOURCES = `${SOURCES} where version_id = (select id from _versions where status = 'active')`
const SOURCES_OF_VERSION = `${SOURCES}
  where version_id = (select id from _versions where id = $1 or status = 'active' order by status = 'active' limit 1)`

/** The way into the read layer. It keeps nothing that the database could not tell it again. */
export class Reader implements Queryable {
  readonly db: Database
  /** For reads that must not lag, and for notifications. It is this reader itself unless `db` is a replica. */
  readonly primary: Reader
  private readonly adapterFor: AdapterLookup
  private readonly turns: ReadAdmission
  private readonly spellings = new Map<string, { revision: string; spelling: Spelling }>()
  /** The active version's sources, as last read. */
  private lastSources: SourceView[] = []

  constructor(db: Database, adapterFor: AdapterLookup, { replica, governor }: ReaderOptions = {}) {
    this.db = replica ?? db
    this.primary = replica ? new Reader(db, adapterFor, { governor }) : this
    this.adapterFor = adapterFor
    this.turns = new ReadAdmission(this.db.pool, governor)
  }

  /** Throws `overloaded` while reads queue, so that a request can be refused before it joins them. */
  refuseIfOverloaded(): void {
    if (this.turns.overloaded || this.primary.turns.overloaded) throw overloaded()
  }

  /** Runs `work` on one snapshot. An outage is `database_unavailable`, a slow statement `query_timeout`. */
  async read<Result>(work: (snapshot: Snapshot) => Promise<Result>, timeoutMs = READ_TIMEOUT_MS): Promise<Result> {
    const attempt = (): Promise<Result> => this.turns.take(() => this.attempt(work, timeoutMs))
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
      const [stored, ...results] = await this.batch([[ACTIVE_SOURCES, []], ...planned.statements], planned.keepPlans)
      const sources = this.movedOn(expected, stored as StoredSource[])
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
    return (await this.turns.take(send)).slice(1)
  }

  /** The expected sources with their progress as stored, or null if anything else differs. */
  private movedOn(expected: SourceView[], stored: StoredSource[]): SourceView[] | null {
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
    const rows = await (active
      ? db.rows<StoredSource>(ACTIVE_SOURCES)
      : db.rows<StoredSource>(SOURCES_OF_VERSION, [versionId]))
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

export function spellingFor(adapter: Awaited<ReturnType<AdapterLookup>>, definition: SourceDefinition): Spelling {
  const contracts = new Map<string, string[]>()
  for (const { name, address } of definition.contracts) {
    if (name !== undefined) contracts.set(name, [...(contracts.get(name) ?? []), ...address])
  }
  return {
    contracts,
    spellAddress: (text) => adapter.spellAddress(text),
    spellHash: (text) => adapter.spellHash(text),
    eventPatterns: adapter.eventPatterns?.(definition),
  }
}

/** The named sources, or all. A name that no version has is refused, since it would match nothing for ever. */
export async function selectSources(snapshot: Snapshot, names: string[] | undefined): Promise<SourceView[]> {
  const sources = await snapshot.sources()
  if (!names) return sources
  const selected = sources.filter((source) => names.includes(source.name))
  if (selected.length === new Set(names).size) return selected
  const known = (await snapshot.rows<{ name: string }>('select name from _sources order by 1')).map((row) => row.name)
  if (names.every((name) => known.includes(name))) return selected
  throw badParameter('source', `must be one of: ${known.join(', ')}`)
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
function missing(source: string, cause: unknown): Awaited<ReturnType<AdapterLookup>> {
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
