import { type Governor, pause } from '#core'
import type { Database, Queryable } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'
import { BLOCK_TABLES, type BlockTable, TRANSFERS } from './block-tables.ts'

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

interface Leaf {
  id: number
  name: string
  table: BlockTable
  bytes: number
  /** Indexes that a concurrent build is making, or left unfinished. */
  invalid: string[]
}

/** A leaf's secondary indexes by name, each with what follows `create index`. */
export function leafIndexes(table: BlockTable, leaf: string): [name: string, definition: string][] {
  return (table.leafIndexes ?? []).map((index, at) => {
    const packed = index.startsWith('using') ? index : index.replace(/( where .*)?$/, ` ${PACKED}$1`)
    return [`${leaf}_i${at}`, `if not exists ${leaf}_i${at} on ${leaf} ${packed}`]
  })
}

export async function lacksIndexes(db: Queryable, { storeId, source }: Lane, table: BlockTable): Promise<boolean> {
  const query = 'select from _partitions where parent = $1 and source = $2 and not indexed'
  return (await db.rows(query, [versioned(storeId, table.name), source])).length > 0
}

/** Builds the indexes that a lane's load put off, also those of a run that was killed. */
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
    const mayLock = ({ bytes, invalid }: Leaf): boolean => bytes <= mostLockedBytes && invalid.length === 0
    for (let leaves = await this.unindexed(); leaves.length > 0; leaves = await this.unindexed()) {
      const [next] = leaves as [Leaf]
      if (leaves.some(mayLock)) await this.buildLocking(leaves.filter(mayLock), signal)
      else if (!(await this.buildConcurrently(next, signal))) await pause(TURN_RECHECK_MS, signal)
      signal.throwIfAborted()
    }
  }

  /** Transfers come first, because undoing a reorg searches them. Then the newest, which are read the most. */
  private async unindexed(): Promise<Leaf[]> {
    const parentOf = (table: BlockTable): string => versioned(this.lane.storeId, table.name)
    const leaves = await this.db.rows<Omit<Leaf, 'table'> & { parent: string }>(
      `select id, parent, name, pg_relation_size(name::regclass)::float8 as bytes,
         array(${invalidIndexes('name')}) as invalid
       from _partitions, concat(parent, '_p', id) name
       where parent = any($1) and source = $2 and not indexed order by parent <> $3, from_block desc, id`,
      [BLOCK_TABLES.map(parentOf), this.lane.source, parentOf(TRANSFERS)],
    )
    const tables = new Map(BLOCK_TABLES.map((table) => [parentOf(table), table]))
    return leaves.map(({ parent, ...leaf }) => ({ ...leaf, table: tables.get(parent) as BlockTable }))
  }

  private async buildLocking(leaves: Leaf[], signal: AbortSignal): Promise<void> {
    const builds = leaves
      .flatMap(({ table, name }) => leafIndexes(table, name))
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
      const invalid = (await this.unindexed()).find(({ id }) => id === leaf.id)?.invalid ?? []
      const statements = leafIndexes(leaf.table, leaf.name).flatMap(([name, index]) => [
        ...(invalid.includes(name) ? [`drop index concurrently ${name}`] : []),
        `create index concurrently ${index}`,
      ])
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
    update _partitions set indexed = true where id = ${id} and not exists (${invalidIndexes(`'${name}'`)})`
}

/** Selects the names of a leaf's unfinished indexes. Those that a user made are not ours to mend. */
function invalidIndexes(leaf: string): string {
  return `select indexrelid::regclass::text from pg_index
    where indrelid = ${leaf}::regclass and not indisvalid and indexrelid::regclass::text ~ '^_v.*_i[0-9]+$'`
}
