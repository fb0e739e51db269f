import type { Queryable, Transaction } from '#postgres'
import { BlockRow, type BlockView, readSlice, type Slice, type Snapshot, type SourceView, scanWithin } from '#query'
import type { SubscribedRows } from '../subscriptions/definition.ts'
import type { Life } from './message.ts'
import type { Held, SubscriptionState } from './subscription-state.ts'

/** The held rows of a source that are wanted: those up to one block, and those from another on. */
export interface HeldRange {
  source: SourceView
  upTo: number
  from: number
}

const WHOLE_BLOCK: Slice = { order: 'asc', after: [], limit: 2 ** 30 }

export async function readHeld(db: Queryable, id: number, view: BlockView, ranges: HeldRange[]): Promise<Held[]> {
  const held: Held[][] = []
  for (const { source, upTo, from } of ranges) {
    const rows = await db.rows<{ told: boolean; columns: BlockRow['columns'] }>(
      `select told, columns from _subscription_held
       where subscription_id = $1 and source = $2 and (block_number <= $3 or block_number >= $4)`,
      [id, source.name, upTo, from],
    )
    held.push(rows.map(({ told, columns }) => ({ told, row: new BlockRow(view, { ...source, final: -1 }, columns) })))
  }
  return held.flat()
}

export async function readLives(db: Queryable, id: number, rows: BlockRow[]): Promise<Map<string, Life>> {
  if (rows.length === 0) return new Map()
  const voids = await db.rows<{ row_id: string; times: number; stamp: string | null }>(
    'select row_id, times, stamp from _subscription_voids where subscription_id = $1 and row_id = any($2)',
    [id, rows.map((row) => row.id)],
  )
  return new Map(voids.map(({ row_id, times, stamp }) => [row_id, stamp ?? times]))
}

/** The final rows that the database now has in the blocks of those given, by id. */
export async function readFinalAgain(
  snapshot: Snapshot,
  { view, filter }: SubscribedRows,
  rows: BlockRow[],
): Promise<Map<string, BlockRow>> {
  const found = new Map<string, BlockRow>()
  for (const source of await snapshot.sources()) {
    const wanted = rows.filter((row) => row.source.name === source.name && row.block <= source.final)
    for (const block of new Set(wanted.map((row) => row.block))) {
      const scan = scanWithin(view, source, { ...filter, fromBlock: undefined }, { from: block, to: block })
      for (const row of await readSlice(snapshot, scan, WHOLE_BLOCK)) found.set(row.id, row)
    }
  }
  return found
}

/** Everything that a `SubscriptionState` changed, apart from its progress. */
export async function saveState(tx: Transaction, id: number, state: SubscriptionState): Promise<void> {
  const write = async (sql: string, records: object[]): Promise<void> => {
    if (records.length > 0) await tx.rows(sql, [id, JSON.stringify(records)])
  }
  const { released, added } = state.heldChanges()
  if (released.length > 0) {
    const rowIds = released.map(({ row }) => row.id)
    await tx.rows('delete from _subscription_held where subscription_id = $1 and row_id = any($2)', [id, rowIds])
  }
  await write(
    `insert into _subscription_held (subscription_id, source, block_number, row_id, told, columns)
     select $1, source, block_number, row_id, told, columns from json_populate_recordset(null::_subscription_held, $2)
     on conflict do nothing`,
    added.map(({ row, told }) => ({
      source: row.source.name,
      block_number: row.block,
      row_id: row.id,
      told,
      columns: row.columns,
    })),
  )
  await write(
    `insert into _subscription_voids as voids (subscription_id, row_id, times, stamp)
     select $1, row_id, 1, stamp from json_populate_recordset(null::_subscription_voids, $2)
     on conflict (subscription_id, row_id) do update set times = voids.times + 1, stamp = excluded.stamp`,
    [...state.newLives].map(([row_id, stamp]) => ({ row_id, stamp })),
  )
  await write(
    `insert into _subscription_messages (subscription_id, id, row_id, source, block_number, event_index, body)
     select $1, id, row_id, source, block_number, event_index, body
     from json_populate_recordset(null::_subscription_messages, $2) with ordinality order by ordinality`,
    state.messages,
  )
}
