import { digestOf, type Governor, pause } from '#core'
import type { Database, Queryable } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'
import { BLOCK_TABLES, type BlockTable, TRANSFERS } from './block-tables.ts'
import { type ExtraIndex, hasManyEvents, listExtraIndexes } from './extra-indexes.ts'

/** Rows are never updated, so index pages need no room kept free. */
export const PACKED = 'with (fillfactor = 100)'
/** A vacuum would take time from a load, and then hold up the building of the indexes. Statistics are still taken. */
export const NO_VACUUM = 'set (autovacuum_vacuum_insert_threshold = -1)'
/** Earlier releases switched autovacuum off altogether. */
const USUAL_VACUUM = 'reset (autovacuum_vacuum_insert_threshold, autovacuum_enabled)'
const BUILDERS = 2
/** On a smaller leaf, PostgreSQL's parallel workers cost more than they save. */
const LEAST_SHARED_BUILD = '256MB'
/** Enough to know the busiest contracts and accounts until autovacuum takes a fuller sample. */
const QUICK_STATISTICS = 10
const TURN_RECHECK_MS = 2000

/** An index's name, and what follows `create index`. */
type Index = [name: string, definition: string]

interface Leaf {
  id: number
  name: string
  bytes: number
  indexed: boolean
  valid: string[]
  /** Indexes that a concurrent build is making, or left unfinished. */
  invalid: string[]
}

interface UnfinishedLeaf extends Leaf {
  missing: Index[]
  /** Those that are invalid, or that no version wants any more. */
  doomed: string[]
}

/** The secondary indexes that every leaf of a table has. */
export function leafIndexes(table: BlockTable, leaf: string): Index[] {
  return (table.leafIndexes ?? []).flatMap((index, at): Index[] => {
    if (index === null) return []
    const packed = index.startsWith('using') ? index : index.replace(/( where .*)?$/, ` ${PACKED}$1`)
    return [[`${leaf}_i${at}`, `if not exists ${leaf}_i${at} on ${leaf} ${packed}`]]
  })
}

export async function lacksIndexes(db: Queryable, { storeId, source }: Lane, table: BlockTable): Promise<boolean> {
  const query = 'select from _partitions where parent = $1 and source = $2 and not indexed'
  return (await db.rows(query, [versioned(storeId, table.name), source])).length > 0
}

/** Builds the indexes that a lane's partitions lack: those that a load put off, and those that are newly wanted. */
export class IndexBuilder {
  private readonly db: Database
  private readonly lane: Lane
  private readonly governor: Governor

  constructor(db: Database, lane: Lane, governor: Governor) {
    this.db = db
    this.lane = lane
    this.governor = governor
  }

  /** A leaf of more than `mostLockedBytes` is indexed in the slower way that lets commits go on. */
  async build(signal: AbortSignal, mostLockedBytes: number): Promise<void> {
    const mayLock = ({ bytes, doomed }: UnfinishedLeaf): boolean => bytes <= mostLockedBytes && doomed.length === 0
    for (let leaves = await this.unfinished(); leaves.length > 0; leaves = await this.unfinished()) {
      const [next] = leaves as [UnfinishedLeaf]
      if (leaves.some(mayLock)) await this.buildLocking(leaves.filter(mayLock), signal)
      else if (!(await this.buildConcurrently(next, signal))) await pause(TURN_RECHECK_MS, signal)
      signal.throwIfAborted()
    }
  }

  /** Transfers come first, because undoing a reorg searches them. Then the newest, which are read the most. */
  private async unfinished(): Promise<UnfinishedLeaf[]> {
    const parentOf = (table: BlockTable): string => versioned(this.lane.storeId, table.name)
    const leaves = await this.db.rows<Leaf & { parent: string }>(
      `select id, parent, name, indexed, pg_relation_size(name::regclass)::float8 as bytes,
         array(${ownIndexes('name', 'indisvalid')}) as valid, array(${ownIndexes('name', 'not indisvalid')}) as invalid
       from _partitions, concat(parent, '_p', id) name
       where parent = any($1) and source = $2 order by indexed, parent <> $3, from_block desc, id`,
      [BLOCK_TABLES.map(parentOf), this.lane.source, parentOf(TRANSFERS)],
    )
    const extras = await listExtraIndexes(this.db, this.lane)
    const unfinished: UnfinishedLeaf[] = []
    for (const leaf of leaves) {
      const table = BLOCK_TABLES.find((candidate) => parentOf(candidate) === leaf.parent) as BlockTable
      const work = await this.compare(leaf, table, extras)
      if (!leaf.indexed || work.missing.length + work.doomed.length > 0) unfinished.push(work)
    }
    return unfinished
  }

  private async compare(leaf: Leaf, table: BlockTable, extras: ExtraIndex[]): Promise<UnfinishedLeaf> {
    const missing = new Map(leafIndexes(table, leaf.name).filter(([name]) => !leaf.valid.includes(name)))
    const unwanted = new Set(leaf.valid.filter((name) => name.startsWith(`${leaf.name}_x`)))
    for (const { definition, forEvents } of extras.filter(({ view }) => view === table.view)) {
      const name = `${leaf.name}_x${digestOf(definition).slice(0, 12)}`
      unwanted.delete(name)
      if (leaf.valid.includes(name) || (forEvents && !(await hasManyEvents(this.db, leaf, forEvents)))) continue
      missing.set(name, `if not exists ${name} on ${leaf.name} ${definition} ${PACKED}`)
    }
    return { ...leaf, missing: [...missing], doomed: [...leaf.invalid, ...unwanted] }
  }

  private async buildLocking(leaves: UnfinishedLeaf[], signal: AbortSignal): Promise<void> {
    const builds = leaves
      .flatMap(({ missing }) => missing)
      .map(([, index]) => `set local min_parallel_table_scan_size = '${LEAST_SHARED_BUILD}'; create index ${index}`)
    await this.inParallel(builds, signal)
    await this.inParallel(leaves.map(finishing), signal)
  }

  private async inParallel(statements: string[], signal: AbortSignal): Promise<void> {
    // Beside a busy API, one process builds at a time.
    const builder = async (_: unknown, at: number): Promise<void> => {
      while (statements.length > 0 && (at === 0 || !this.governor.isBusyServing())) {
        signal.throwIfAborted()
        const alone = this.governor.isBusyServing() ? 'set local max_parallel_maintenance_workers = 0; ' : ''
        await this.db.direct.rows(`${alone}${statements.shift()}`)
      }
    }
    const builders = Array.from({ length: BUILDERS }, builder)
    try {
      await Promise.all(builders)
    } finally {
      // A builder that went on after a failure would meet the next try's.
      statements.length = 0
      await Promise.allSettled(builders)
    }
  }

  /**
   * False if another session has the turn. Concurrent builds wait for each other, so a schema has one at a time.
   * That of a killed process keeps the turn until it ends, so an invalid index met here is abandoned.
   */
  private async buildConcurrently(leaf: Leaf, signal: AbortSignal): Promise<boolean> {
    const client = await this.db.connect()
    let pid: number | undefined
    // Closing the connection would not end a statement that may run for hours.
    const cancel = (): void => void this.db.direct.rows('select pg_cancel_backend($1)', [pid]).catch(() => {})
    try {
      const { rows } = await client.query<{ pid: number }>(
        `select pg_backend_pid() as pid, set_config('lock_timeout', '0', false)
         where pg_try_advisory_lock(hashtextextended(current_schema() || ':index builds', 0))`,
      )
      pid = rows[0]?.pid
      if (pid === undefined) return false
      signal.addEventListener('abort', cancel)
      const { doomed = [], missing = [] } = (await this.unfinished()).find(({ id }) => id === leaf.id) ?? {}
      const statements = [
        ...doomed.map((name) => `drop index concurrently ${name}`),
        ...missing.map(([, index]) => `create index concurrently ${index}`),
      ]
      for (const sql of [...statements, finishing(leaf)]) {
        await client.query(`set max_parallel_maintenance_workers = ${this.governor.isBusyServing() ? 0 : 'default'}`)
        signal.throwIfAborted()
        await client.query(sql)
      }
      return true
    } finally {
      signal.removeEventListener('abort', cancel)
      await client.end()
    }
  }
}

/** The planner has statistics for an expression only once its index has been analysed. */
function finishing({ id, name }: Leaf): string {
  return `set local default_statistics_target = ${QUICK_STATISTICS}; analyze ${name}; alter table ${name} ${USUAL_VACUUM};
    update _partitions set indexed = true where id = ${id} and not exists (${ownIndexes(`'${name}'`, 'not indisvalid')})`
}

/** Selects the names of a leaf's indexes that meet a condition. Those that a user made are not ours to mend. */
function ownIndexes(leaf: string, condition: string): string {
  return `select indexrelid::regclass::text from pg_index
    where indrelid = ${leaf}::regclass and ${condition} and indexrelid::regclass::text ~ '^_v.*_(i[0-9]+|x[0-9a-f]{12})$'`
}
