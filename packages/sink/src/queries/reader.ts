import { type Adapter, ChainsinkError, type EventPatterns, type SourceDefinition } from '#core'
import { readCursor } from '../cursors.ts'
import { type Database, type Queryable, sqlState } from '../database.ts'
import { activeVersion } from '../versions.ts'
import { badParameter } from './parameters.ts'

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
}

export interface Snapshot extends Queryable {
  /** Sorted by name. Those of the active version, unless another that still exists is named. */
  sources(versionId?: number): Promise<SourceView[]>
}

export type AdapterLookup = (chain: string) => Promise<Pick<Adapter, 'spellAddress' | 'spellHash' | 'eventPatterns'>>

const READ_TIMEOUT_MS = 10_000
const QUERY_CANCELED = '57014'
const UNDEFINED_TABLE = '42P01'
/** Lost connections, exhausted resources, shutdowns, and conflicts with a replica's recovery. */
const OUTAGE = /^(08|53|57P|40)/

/** The way into the read layer. It keeps nothing that the database could not tell it again. */
export class Reader {
  readonly db: Database
  /** For reads that must not lag, and for notifications. It is this reader itself unless `db` is a replica. */
  readonly primary: Reader
  private readonly adapterFor: AdapterLookup
  private readonly spellings = new Map<string, { revision: number; spelling: Spelling }>()

  constructor(db: Database, adapterFor: AdapterLookup, replica?: Database) {
    this.db = replica ?? db
    this.primary = replica ? new Reader(db, adapterFor) : this
    this.adapterFor = adapterFor
  }

  /** Runs `work` on one snapshot. An outage is `database_unavailable`, a slow statement `query_timeout`. */
  async read<Result>(work: (snapshot: Snapshot) => Promise<Result>, timeoutMs = READ_TIMEOUT_MS): Promise<Result> {
    try {
      return await this.attempt(work, timeoutMs)
    } catch (error) {
      // A version was dropped after the snapshot saw it; the next snapshot will not.
      if (sqlState(error) === UNDEFINED_TABLE) return this.attempt(work, timeoutMs)
      throw error
    }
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
    const rows = await db.rows<Omit<SourceView, 'spelling'> & { revision: number }>(
      `select version_id as "versionId", source as name, revision, coalesce(first_block, 0)::float8 as "firstBlock",
         coalesce(block_num, -1)::float8 as block, coalesce(final_block, -1)::float8 as final, events::float8
       from _cursors
       where version_id = (select id from _versions where id = $1 or status = 'active' order by status = 'active' limit 1)`,
      [versionId ?? null],
    )
    if (rows.length === 0) await activeVersion(db)
    const sources: SourceView[] = []
    for (const { revision, ...source } of rows) {
      sources.push({ ...source, spelling: await this.spellingOf(db, source.versionId, source.name, revision) })
    }
    return sources.sort((a, b) => (a.name < b.name ? -1 : 1))
  }

  /** Cached, since a stored config holds whole ABIs. */
  private async spellingOf(db: Queryable, versionId: number, source: string, revision: number): Promise<Spelling> {
    const key = `${versionId} ${source}`
    const cached = this.spellings.get(key)
    if (cached?.revision === revision) return cached.spelling
    const cursor = await readCursor(db, { versionId, source })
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
  if (state !== QUERY_CANCELED) return error
  return new ChainsinkError('query_timeout', `The query took longer than ${timeoutMs / 1000} s.`, {
    remedy: 'Narrow it by source, contract or block range.',
  })
}

export function databaseUnavailable(cause: unknown): ChainsinkError {
  return new ChainsinkError('database_unavailable', 'The database cannot be reached.', {
    remedy: 'Try again shortly.',
    retryable: true,
    cause,
  })
}
