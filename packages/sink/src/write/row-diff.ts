import { escapeLiteral, type Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { correctBalances } from '../rows/balances.ts'
import {
  BLOCK_TABLES,
  type BlockTable,
  columnList,
  EVENTS,
  keyList,
  ROW_CHANGES,
  TRANSFERS,
} from '../rows/block-tables.ts'
import { refreshCurrentRows } from '../rows/current-rows.ts'
import { versioned } from '../versions/versions.ts'
import { createScratchTables, scratchTable } from './scratch.ts'

/*
 * A rewind and a rescan are one operation: some rows leave the block tables and some join them.
 * Both sets are put in scratch tables, from which everything derived is then corrected.
 */

export const removedRows = (tx: Transaction, table: BlockTable): string => scratchTable(tx, `removed_${table.name}`)
export const addedRows = (tx: Transaction, table: BlockTable): string => scratchTable(tx, `added_${table.name}`)

/** Corrects what derives from a block table, once the rows of one relation have left it and those of another have joined it. */
type Correction = (tx: Transaction, lane: Lane, removed: string, added: string) => Promise<void>

const CORRECTIONS = new Map<BlockTable, Correction>([
  [TRANSFERS, correctBalances],
  [
    ROW_CHANGES,
    (tx, lane, removed, added) =>
      refreshCurrentRows(tx, lane, `(table ${removed} union all select * from ${added} added)`),
  ],
])

export interface RowCounts {
  removed: number
  added: number
}

/** Makes the two empty scratch tables for every block table. */
export async function beginDiff(tx: Transaction, lane: Lane): Promise<void> {
  const tables = BLOCK_TABLES.flatMap((table): [string, string][] => {
    const noRows = `select ${columnList(table)} from ${versioned(lane.storeId, table.name)} limit 0`
    return [
      [removedRows(tx, table), noRows],
      [addedRows(tx, table), noRows],
    ]
  })
  await createScratchTables(tx, tables)
}

/** Marks the stored rows that meet a condition for removal. The stored table is called `stored`. */
export async function markRemoved(
  tx: Transaction,
  lane: Lane,
  condition: (table: BlockTable) => string,
): Promise<void> {
  const mark = (table: BlockTable): string =>
    `insert into ${removedRows(tx, table)} select ${columnList(table)} from ${versioned(lane.storeId, table.name)} stored
     where source = ${escapeLiteral(lane.source)} and ${condition(table)}; analyze ${removedRows(tx, table)} (block_number)`
  await tx.rows(BLOCK_TABLES.map(mark).join(';\n'))
}

export async function countDiff(tx: Transaction): Promise<Map<BlockTable, RowCounts>> {
  const count = (table: BlockTable, at: number): string =>
    `select ${at} as at, (select count(*) from ${removedRows(tx, table)})::float8 as removed,
       (select count(*) from ${addedRows(tx, table)})::float8 as added`
  const rows = await tx.rows<RowCounts>(`${BLOCK_TABLES.map(count).join(' union all ')} order by at`)
  return new Map(
    BLOCK_TABLES.map((table, at) => [table, { removed: rows[at]?.removed ?? 0, added: rows[at]?.added ?? 0 }]),
  )
}

/** Copies rows, as their public views show them, to a new scratch table for the feed, and returns its name. */
export async function saveOrphans(
  tx: Transaction,
  lane: Lane,
  name: string,
  condition: (table: BlockTable) => string,
): Promise<string> {
  const selects = BLOCK_TABLES.filter((table) => table.view).map(
    (table) =>
      `(select '${table.view}'::text as view_name, to_jsonb(shown) as data from ${versioned(lane.storeId, table.view ?? '')} shown
        where source = ${escapeLiteral(lane.source)} and ${condition(table)} order by ${keyList(table)})`,
  )
  const orphans = scratchTable(tx, name)
  await createScratchTables(tx, [[orphans, selects.join(' union all ')]])
  return orphans
}

export function isMarkedRemoved(tx: Transaction, table: BlockTable, fromBlock: number): string {
  return `block_number >= ${fromBlock} and (${keyList(table)}) in (select ${keyList(table)} from ${removedRows(tx, table)})`
}

/** Carries out the marked changes, none of which lies below `fromBlock`. Returns how many events the lane gained. */
export async function applyDiff(tx: Transaction, lane: Lane, fromBlock: number): Promise<number> {
  let gained = 0
  for (const [table, { removed, added }] of await countDiff(tx)) {
    if (removed + added === 0) continue
    const stored = versioned(lane.storeId, table.name)
    await tx.rows(
      `delete from ${stored} where source = ${escapeLiteral(lane.source)} and ${isMarkedRemoved(tx, table, fromBlock)};
       insert into ${stored} (${columnList(table)}) select * from ${addedRows(tx, table)} order by ${keyList(table)}`,
    )
    if (table === EVENTS) gained = added - removed
    await CORRECTIONS.get(table)?.(tx, lane, removedRows(tx, table), addedRows(tx, table))
  }
  return gained
}

/**
 * The diff that removes every row from a block on, and returns the same. Making a table is most of what
 * a short reorg costs, so only rows that something derives from are put in one.
 */
export async function removeFrom(tx: Transaction, lane: Lane, fromBlock: number): Promise<number> {
  let gained = 0
  for (const table of BLOCK_TABLES) {
    const doomed = `from ${versioned(lane.storeId, table.name)} where source = ${escapeLiteral(lane.source)} and block_number >= ${fromBlock}`
    const correct = CORRECTIONS.get(table)
    if (!correct) {
      const { rowCount } = await tx.client.query(`delete ${doomed}`)
      if (table === EVENTS) gained -= rowCount ?? 0
    } else if ((await tx.rows(`select ${doomed} limit 1`)).length > 0) {
      const removed = removedRows(tx, table)
      await createScratchTables(tx, [[removed, `select ${columnList(table)} ${doomed}`]])
      await tx.rows(`analyze ${removed} (block_number); delete ${doomed}`)
      await correct(tx, lane, removed, `(table ${removed} limit 0)`)
    }
  }
  return gained
}
