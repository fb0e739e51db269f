import { cancellableTransaction, type Database, type Queryable, type Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { ACTIVE_VERSION_ID, versioned } from '../versions/versions.ts'

/*
 * The daily holders and supply of each token are stored for the transfers up to a mark, and worked out on read for
 * those after it. The answer is the same wherever the mark stands, so moving it only makes reading faster.
 */

type Store = Pick<Lane, 'storeId' | 'source'>

/** Fewer transfers than this are quick to count on read. */
const WORTH_STORING = 2000

/** The active version's stores that have finished loading, and have enough final transfers after their mark. */
export async function storesToCount(db: Queryable, least = WORTH_STORING): Promise<Store[]> {
  const stores = await db.rows<Store & { final: string }>(
    `select store_id as "storeId", source, final_block as final
     from _lane_cursors c join _progress using (version_id, source)
     where version_id = ${ACTIVE_VERSION_ID} and caught_up_at is not null and patch_from is null and final_block is not null
       and not exists (
         select from _partitions where source = c.source and starts_with(parent, '_v' || store_id || '_') and not indexed)`,
  )
  const due: Store[] = []
  for (const { storeId, source, final } of stores) {
    const enough = await db.rows(
      `select from ${versioned(storeId, 'transfer_rows')} where source = $1 and block_number <= $2
         and block_number > coalesce((select block_number from ${versioned(storeId, 'supply_marks')} where source = $1), -1)
       order by block_number offset ${least - 1} limit 1`,
      [source, final],
    )
    if (enough.length > 0) due.push({ storeId, source })
  }
  return due
}

/** Moves the mark to the last final transfer. It takes no lock that a commit needs until the counting is over. */
export async function storeSupply(db: Database, { storeId, source }: Store, signal?: AbortSignal): Promise<void> {
  const marks = versioned(storeId, 'supply_marks')
  await db.rows(`insert into ${marks} (source) values ($1) on conflict do nothing`, [source])
  await cancellableTransaction(db, { signal }, async (tx) => {
    const turn = `select where pg_try_advisory_xact_lock(hashtextextended(current_schema() || ':supply', 0))`
    if ((await tx.rows(turn)).length === 0) return
    // One statement, so that the stamp which it compares is that of the rows which it counted.
    await tx.rows(
      `with counted as materialized (select * from ${versioned(storeId, 'supply_changes')} where source = $1 and final),
       moved as (
         update ${marks} set block_number = (select max(block_number) from counted), stamp = default
         where source = $1 and stamp = (select stamp from ${marks} where source = $1) and exists (table counted)
         returning source)
       insert into ${versioned(storeId, 'supply_rows')} as stored (source, token, token_id, day, holders, supply, transfers, volume)
       select source, token, token_id, day, holders, supply, transfers, volume from counted join moved using (source)
       on conflict (token, source, token_id, day) do update
         set holders = stored.holders + excluded.holders, supply = stored.supply + excluded.supply,
           transfers = stored.transfers + excluded.transfers, volume = stored.volume + excluded.volume`,
      [source],
    )
  })
}

/**
 * For a transaction that holds the store's cursor and changes transfers: forgets the counts that they were part of.
 * `firstBlock` is SQL for the lowest block that changes.
 */
export async function forgetSupply(tx: Transaction, { storeId, source }: Store, firstBlock: string): Promise<void> {
  const [mark] = await tx.rows<{ forgotten: boolean }>(
    `with changed (block) as (select ${firstBlock})
     insert into ${versioned(storeId, 'supply_marks')} as mark (source)
     select source from _cursors, changed where version_id = $1 and source = $2 and block <= final_block
     on conflict (source) do update
       set stamp = default, block_number = case when mark.block_number < (table changed) then mark.block_number end
     returning block_number is null as forgotten`,
    [storeId, source],
  )
  if (mark?.forgotten) await tx.rows(`delete from ${versioned(storeId, 'supply_rows')} where source = $1`, [source])
}
