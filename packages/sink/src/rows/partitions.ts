import { Governor } from '#core'
import { type Database, escapeLiteral, lockNamed, type Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'
import { type BlockTable, eventGroup, keyList, ROW_CHANGES } from './block-tables.ts'
import { IndexBuilder, leafIndexes, NO_VACUUM, PACKED } from './leaf-indexes.ts'
import type { EncodedRows } from './row-set.ts'

interface Leaf {
  id: number
  from: number
  /** Excluded. */
  to: number
}

const HALF_A_YEAR_MS = 182 * 24 * 3600 * 1000
/**
 * An open transaction may be waiting for the partition, which can queue behind a statement that waits for that
 * transaction, such as VACUUM FULL. PostgreSQL cannot see that circle, so only a time limit ends it.
 */
const PARTITION_WAIT_MS = 3000

/** About half a year of blocks, as a round number: few enough partitions to plan quickly, each small enough to maintain. */
export function partitionSpan(blockTimeMs: number): number {
  const blocks = Math.max(1000, HALF_A_YEAR_MS / blockTimeMs)
  const unit = 10 ** Math.floor(Math.log10(blocks))
  return Math.round(blocks / unit) * unit
}

/**
 * Creates one lane's partitions as rows need them. Each is made apart and then attached,
 * in a transaction of its own, because that blocks neither readers nor writers.
 */
export class Partitions {
  readonly span: number
  /** While true, new leaves get no secondary index until `buildIndexes`: sorting once beats inserting one by one. */
  deferIndexes = false
  private readonly db: Database
  private readonly lane: Lane
  private readonly governor: Governor
  private readonly known = new Map<string, Leaf[]>()

  constructor(db: Database, lane: Lane, span: number, governor = new Governor()) {
    this.db = db
    this.lane = lane
    this.span = span
    this.governor = governor
  }

  /** Like the two below, it names the leaves that it had to make or look up. */
  async ensureFor(rows: EncodedRows[]): Promise<string[]> {
    const met: string[] = []
    for (const { table, blockNumbers } of rows) met.push(...(await this.ensureTable(table, blockNumbers)))
    return met
  }

  async ensureTable(table: BlockTable, blocks: number[]): Promise<string[]> {
    if (!table.leafIndexes) return []
    // Every commit looks up the changes of its rows, so that index cannot wait.
    const indexed = !this.deferIndexes || table === ROW_CHANGES
    return this.ensure(versioned(this.lane.storeId, table.name), blocks, indexed, (leaf) => [
      // Never put off: rewinds and subscriptions go by block during a load too.
      table.keyedByEvents
        ? `create index on ${leaf} (block_number, ${eventGroup('event_index')}) ${PACKED}; ${replicateByRow(leaf)}`
        : `alter table ${leaf} add primary key (${keyList(table)}) ${PACKED}`,
      ...(indexed
        ? leafIndexes(table, leaf).map(([, index]) => `create index ${index}`)
        : [`alter table ${leaf} ${NO_VACUUM}`]),
    ])
  }

  ensureArchive(blocks: number[]): Promise<string[]> {
    return this.ensure('_archive', blocks, true, (leaf) => [replicateByRow(leaf)])
  }

  /** Ends the putting off, and builds what is missing. `IndexBuilder` explains the limit. */
  buildIndexes(signal: AbortSignal, mostLockedBytes = Number.POSITIVE_INFINITY): Promise<void> {
    this.deferIndexes = false
    return new IndexBuilder(this.db, this.lane, this.governor).build(signal, mostLockedBytes)
  }

  private async ensure(
    parent: string,
    blocks: number[],
    indexed: boolean,
    setUp: (leaf: string) => string[],
  ): Promise<string[]> {
    const met: string[] = []
    for (const block of blocks) {
      if (this.known.get(parent)?.some((leaf) => holds(leaf, block))) continue
      const leaf = await this.db.direct.transaction(async (tx) => {
        await tx.rows(`set local lock_timeout = ${PARTITION_WAIT_MS}`)
        await lockNamed(tx, `partitions of ${parent}`)
        const existing = await tx.rows<Leaf>(
          'select id, from_block::float8 as from, to_block::float8 as to from _partitions where parent = $1 and source = $2 order by id',
          [parent, this.lane.source],
        )
        return existing.find((leaf) => holds(leaf, block)) ?? this.create(tx, parent, block, existing, indexed, setUp)
      })
      // Only the one, so that a leaf which another writer made is named too when its turn comes.
      this.known.set(parent, [...(this.known.get(parent) ?? []), leaf])
      met.push(`${parent}_p${leaf.id}`)
    }
    return met
  }

  private async create(
    tx: Transaction,
    parent: string,
    block: number,
    existing: Leaf[],
    indexed: boolean,
    setUp: (leaf: string) => string[],
  ): Promise<Leaf> {
    // Neighbours may have been made with another span.
    const aligned = Math.floor(block / this.span) * this.span
    const from = Math.max(aligned, ...existing.map((leaf) => leaf.to).filter((end) => end <= block))
    const to = Math.min(aligned + this.span, ...existing.map((leaf) => leaf.from).filter((start) => start > block))
    const [{ id } = { id: 0 }] = await tx.rows<{ id: number }>(
      'insert into _partitions (parent, source, from_block, to_block, indexed) values ($1, $2, $3, $4, $5) returning id',
      [parent, this.lane.source, from, to, indexed],
    )
    // A source's branch is named after its first leaf, since its own name may be too long.
    const branch = `${parent}_s${existing[0]?.id ?? id}`
    const leaf = `${parent}_p${id}`
    const blockColumn = parent === '_archive' ? 'from_block' : 'block_number'
    const newBranch = [
      `create table ${branch} (like ${parent} including storage) partition by range (${blockColumn})`,
      `alter table ${parent} attach partition ${branch} for values in (${escapeLiteral(this.lane.source)})`,
    ]
    await tx.rows(
      [
        ...(existing.length === 0 ? newBranch : []),
        `create table ${leaf} (like ${parent} including storage)`,
        ...setUp(leaf),
        `alter table ${branch} attach partition ${leaf} for values from (${from}) to (${to})`,
      ].join(';\n'),
    )
    return { id, from, to }
  }
}

function holds(leaf: Leaf, block: number): boolean {
  return leaf.from <= block && block < leaf.to
}

/** Under logical replication, PostgreSQL refuses to delete from a table that has neither this nor a primary key. */
function replicateByRow(leaf: string): string {
  return `alter table ${leaf} replica identity full`
}
