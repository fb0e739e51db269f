import { lockNamed, type Queryable, type Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'
import { sumsTable } from './plan.ts'

/** Both ends are included. Without `to` it has no end. */
interface Changed {
  from: number
  to?: number
}

const OF_STORE = `store_id = $4 and plan ->> 'reads' in ('store', 'events')`

/** For a transaction that changes a store's rows in these blocks. */
export function unsettleStore(tx: Queryable, { storeId, source }: Lane, changed: Changed): Promise<void> {
  return unsettle(tx, source, changed, OF_STORE, storeId)
}

/** For one that changes a source's rows in one of a version's own tables. */
export function unsettleTable(tx: Queryable, relation: string, source: string, changed: Changed): Promise<void> {
  return unsettle(tx, source, changed, 'relation = $4', relation)
}

/** For a store that begins: it may have held other rows before. */
export async function unsettleAll(tx: Queryable, { storeId, source }: Lane): Promise<void> {
  await unsettle(tx, source, { from: 0 }, 'store_id = $4', storeId)
}

/** For a transaction that changes or forgets tokens' decimals, which all of the source's stores go by. */
export async function unsettleTokens(tx: Transaction, source: string, tokens: string[]): Promise<void> {
  if (tokens.length === 0) return
  await lockNamed(tx, 'rollup parts')
  const uses = `(plan ->> 'usesDecimals')::boolean`
  // Blocks can become final, and be summed with the old decimals, before this commits. The new revision voids that.
  const stores = await tx.rows<{ storeId: number }>(
    `with met as (
       select p.id from _rollup_parts p join _rollups using (digest) where source = $1 and ${uses} order by id for update of p),
     voided as (update _rollup_parts p set revision = revision + 1 from met where p.id = met.id returning store_id)
     select version_id as "storeId" from _cursors where source = $1 and version_id in (table voided) order by 1`,
    [source],
  )
  for (const { storeId } of stores) {
    // Other events of a token, such as approvals, can come before its first transfer.
    const [first] = await tx.rows<{ block: number }>(
      `select block_number::float8 as block from unnest($2::text[]) token, lateral (
         select block_number from ${versioned(storeId, 'events')}
         where source = $1 and contract = token order by block_number limit 1) earliest
       order by 1 limit 1`,
      [source, tokens],
    )
    if (first) await unsettle(tx, source, { from: first.block }, `${uses} and store_id = $4`, storeId)
  }
}

async function unsettle(tx: Queryable, source: string, changed: Changed, which: string, value: unknown): Promise<void> {
  const { from, to = null } = changed
  // Final blocks may be being summed just now, which the new revision voids. An ordinary reorg meets no part.
  const parts = await tx.rows<{ id: number; digest: string; isSettled: boolean }>(
    `with met as (
       select p.id from _rollup_parts p join _rollups using (digest)
       where source = $1 and ${which} and ($2 < upper(settled)
         or $2 <= (select final_block from _cursors c where c.version_id = p.store_id and c.source = $1))
       order by id for update of p)
     update _rollup_parts p set revision = revision + 1 from met where p.id = met.id
     returning p.id, digest, settled && int8range($2, $3, '[]') as "isSettled"`,
    [source, from, to, value],
  )
  for (const { id, digest } of parts.filter(({ isSettled }) => isSettled))
    await removeBuckets(tx, id, sumsTable(digest), from, to)
}

/** A sum cannot be taken apart, so each bucket with rows in the range goes whole, and its blocks join the range. */
async function removeBuckets(tx: Queryable, id: number, table: string, from: number, to: number | null): Promise<void> {
  const [removed] = await tx.rows<{ first: number | null; last: number }>(
    `with removed as (
       delete from ${table} where part_id = $1 and bucket in (
         select bucket from ${table} where part_id = $1 and last_block >= $2 and (first_block > $3) is not true)
       returning bucket, first_block, last_block),
     opened as (
       update _rollup_parts set settled = settled - int8multirange(int8range($2, $3, '[]')),
         open_bucket = case when open_bucket not in (select bucket from removed) then open_bucket end
       where id = $1)
     select min(first_block)::float8 as first, max(last_block)::float8 as last from removed`,
    [id, from, to],
  )
  if (removed && removed.first !== null)
    await removeBuckets(tx, id, table, Math.min(from, removed.first), to === null ? null : Math.max(to, removed.last))
}
