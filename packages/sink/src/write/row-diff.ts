import type { Lane } from '../cursors.ts'
import { escapeLiteral, type Transaction } from '../database.ts'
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
import { versioned } from '../versions.ts'

/*
 * A rewind and a rescan are one operation: some rows leave the block tables and some join them.
 * Both sets are put in temporary tables, from which everything derived is then corrected.
 */

export const removedRows = (table: BlockTable): string => `pg_temp.removed_${table.name}`
export const addedRows = (table: BlockTable): string => `pg_temp.added_${table.name}`

export interface RowCounts {
  removed: number
  added: number
}

/** Makes the two empty temporary tables for every block table. */
export async function beginDiff(tx: Transaction, lane: Lane): Promise<void> {
  const create = (name: string, table: BlockTable): string =>
    `create temp table ${name} on commit drop as select ${columnList(table)} from ${versioned(lane.versionId, table.name)} limit 0`
  await tx.rows(
    BLOCK_TABLES.flatMap((table) => [create(removedRows(table), table), create(addedRows(table), table)]).join(';\n'),
  )
}

/** Marks the stored rows that meet a condition for removal. The stored table is called `stored`. */
export async function markRemoved(
  tx: Transaction,
  lane: Lane,
  condition: (table: BlockTable) => string,
): Promise<void> {
  const mark = (table: BlockTable): string =>
    `insert into ${removedRows(table)} select ${columnList(table)} from ${versioned(lane.versionId, table.name)} stored
     where source = ${escapeLiteral(lane.source)} and ${condition(table)}; analyze ${removedRows(table)} (block_number)`
  await tx.rows(BLOCK_TABLES.map(mark).join(';\n'))
}

export async function countDiff(tx: Transaction): Promise<Map<BlockTable, RowCounts>> {
  const count = (table: BlockTable, at: number): string =>
    `select ${at} as at, (select count(*) from ${removedRows(table)})::float8 as removed,
       (select count(*) from ${addedRows(table)})::float8 as added`
  const rows = await tx.rows<RowCounts>(`${BLOCK_TABLES.map(count).join(' union all ')} order by at`)
  return new Map(
    BLOCK_TABLES.map((table, at) => [table, { removed: rows[at]?.removed ?? 0, added: rows[at]?.added ?? 0 }]),
  )
}

/** Copies rows, as their public views show them, to a new temporary table for the feed, and returns its name. */
export async function saveOrphans(
  tx: Transaction,
  lane: Lane,
  name: string,
  condition: (table: BlockTable) => string,
): Promise<string> {
  const selects = BLOCK_TABLES.filter((table) => table.view).map(
    (table) =>
      `(select '${table.view}'::text as view_name, to_jsonb(shown) as data from ${versioned(lane.versionId, table.view ?? '')} shown
        where source = ${escapeLiteral(lane.source)} and ${condition(table)} order by ${keyList(table)})`,
  )
  await tx.rows(`create temp table pg_temp.${name} on commit drop as ${selects.join(' union all ')}`)
  return `pg_temp.${name}`
}

export function isMarkedRemoved(table: BlockTable, fromBlock: number): string {
  return `block_number >= ${fromBlock} and (${keyList(table)}) in (select ${keyList(table)} from ${removedRows(table)})`
}

/** Carries out the marked changes, none of which lies below `fromBlock`. Returns how many events the lane gained. */
export async function applyDiff(tx: Transaction, lane: Lane, fromBlock: number): Promise<number> {
  let gained = 0
  for (const [table, { removed, added }] of await countDiff(tx)) {
    if (removed + added === 0) continue
    const stored = versioned(lane.versionId, table.name)
    await tx.rows(
      `delete from ${stored} where source = ${escapeLiteral(lane.source)} and ${isMarkedRemoved(table, fromBlock)};
       insert into ${stored} (${columnList(table)}) select * from ${addedRows(table)} order by ${keyList(table)}`,
    )
    if (table === EVENTS) gained = added - removed
    if (table === TRANSFERS) await correctBalances(tx, lane, removedRows(table), addedRows(table))
    if (table === ROW_CHANGES) {
      await refreshCurrentRows(tx, lane, `(table ${removedRows(table)} union all table ${addedRows(table)})`)
    }
  }
  return gained
}
