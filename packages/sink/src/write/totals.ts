import type { Queryable } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { unsettleStore } from '../rollups/unsettle.ts'
import { sumBalances } from '../rows/balances.ts'
import { forgetSupply } from '../tokens/supply.ts'
import { versioned } from '../versions/versions.ts'
import { lockForWriting, type Writer } from './writer.ts'

/*
 * Balances and the count of events are kept by adding each change, so rows that were
 * changed or deleted behind chainsink's back leave them wrong even after a rescan.
 */

/** How many balances are not the sum of the stored transfers. */
export async function countWrongBalances(db: Queryable, { storeId, source }: Lane): Promise<number> {
  const [row] = await db.rows<{ wrong: number }>(
    `select count(*)::float8 as wrong from (
       select from (
         select token, token_id, side.holder, side.amount
         from ${versioned(storeId, 'transfers')} t,
           lateral (values (from_address, -t.amount), (to_address, t.amount)) side (holder, amount)
         where source = $1 and side.holder is not null
         union all
         select token, token_id, holder, -amount from ${versioned(storeId, 'balances')} where source = $1) amounts
       group by token, token_id, holder having sum(amount) <> 0) wrong`,
    [source],
  )
  return row?.wrong ?? 0
}

/** Makes both agree with the stored rows. Indexing waits only if balances have to be summed anew. */
export async function repairTotals(writer: Writer): Promise<void> {
  const { db, lane } = writer
  const key = [lane.storeId, lane.source]
  if ((await countWrongBalances(db, lane)) > 0) {
    await db.transaction(async (tx) => {
      await lockForWriting(tx, writer)
      await tx.rows(`delete from ${versioned(lane.storeId, 'balance_rows')} where source = $1`, [lane.source])
      await sumBalances(tx, lane)
      await unsettleStore(tx, lane, { from: 0 })
      await forgetSupply(tx, lane, '0')
    })
  }
  // Counted and compared in one snapshot, then applied to the count as it stands after later commits.
  await db.rows(
    `update _cursors set events = events + (
       select (select count(*) from ${versioned(lane.storeId, 'event_rows')} where source = $2) - events
       from _cursors where version_id = $1 and source = $2)
     where version_id = $1 and source = $2`,
    key,
  )
}
