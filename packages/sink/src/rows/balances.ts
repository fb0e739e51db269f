import type { DecodedBlock } from '#core'
import type { Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { unsettleTokens } from '../rollups/unsettle.ts'
import { forgetSupply } from '../tokens/supply.ts'
import { versioned } from '../versions/versions.ts'
import { spelled, TRANSFERS } from './block-tables.ts'
import { lacksIndexes } from './leaf-indexes.ts'
import { storableKey } from './storable.ts'

interface Change {
  amount: bigint
  block: number
}

/** Where a holder's last transfer is sought first, so that a busy holder's whole history is not read. */
const RECENT_TRANSFERS = 5000

/** The net effect of a commit's transfers, so that each holder is written once. */
export class BalanceChanges {
  /** How many balances change. */
  size = 0
  private readonly tokens = new Map<string, Map<string | null, Map<string, Change>>>()

  add(block: DecodedBlock): void {
    for (const { token, tokenId, from, to, amount } of block.transfers ?? []) {
      const holders = entry(entry(this.tokens, token), tokenId)
      const before = holders.size
      if (from !== null) move(holders, from, -amount, block.number)
      if (to !== null) move(holders, to, amount, block.number)
      this.size += holders.size - before
    }
  }

  async apply(tx: Transaction, lane: Lane): Promise<void> {
    const rows: (string | number | null)[][] = []
    for (const [token, ids] of this.tokens) {
      for (const [id, holders] of ids) {
        const tokenKey = [storableKey(token), id === null ? null : storableKey(id)]
        for (const [holder, { amount, block }] of holders)
          rows.push([...tokenKey, storableKey(holder), `${amount}`, block])
      }
    }
    if (rows.length === 0) return
    const changes = `select c->>0, c->>1, c->>2, (c->>3)::numeric, (c->4)::bigint from jsonb_array_elements($2) c`
    await addToBalances(tx, lane, changes, [JSON.stringify(rows)])
  }
}

function entry<Key, InnerKey, Value>(map: Map<Key, Map<InnerKey, Value>>, key: Key): Map<InnerKey, Value> {
  const found = map.get(key)
  if (found) return found
  const created = new Map<InnerKey, Value>()
  map.set(key, created)
  return created
}

function move(holders: Map<string, Change>, holder: string, amount: bigint, block: number): void {
  const change = holders.get(holder)
  if (change) {
    change.amount += amount
    change.block = block
  } else {
    holders.set(holder, { amount, block })
  }
}

/** Both sides of each transfer that `relation` yields, in the layout of `transfer_rows`. */
function sides(relation: string, sign: 1 | -1): string {
  return `select ${spelled('token')} as token, token_id, side.holder, ${sign} * side.amount as amount, block_number
    from ${relation} t, lateral (values (${spelled('from_address')}, -amount), (${spelled('to_address')}, amount))
      side (holder, amount)
    where side.holder is not null`
}

/** Builds the balances of a lane that has transfers but no balances yet. */
export function sumBalances(tx: Transaction, lane: Lane): Promise<void> {
  const transfers = `(select * from ${versioned(lane.storeId, 'transfer_rows')} where source = $1)`
  return addToBalances(
    tx,
    lane,
    `select token, token_id, holder, sum(amount), max(block_number) from (${sides(transfers, 1)}) sides group by 1, 2, 3`,
  )
}

/** Corrects balances after the rows in `removed` have left the transfers table and those in `added` have joined it. */
export async function correctBalances(tx: Transaction, lane: Lane, removed: string, added: string): Promise<void> {
  const transfers = versioned(lane.storeId, 'transfer_rows')
  const lastAs = (side: string): string => `(select max(block_number + 0) from ${versioned(lane.storeId, 'transfers')} t
    where source = $1 and ${side} = net.holder and t.token = net.token and t.token_id is not distinct from net.token_id)`
  // Until the indexes are built, each look-up would read the whole table, so it is read once for all holders.
  const [searched, otherwise] = (await lacksIndexes(tx, lane, TRANSFERS))
    ? [`(select * from ${transfers} where source = $1)`, 'null']
    : [
        `(select * from ${transfers} where source = $1 order by block_number desc limit ${RECENT_TRANSFERS})`,
        `greatest(${lastAs('from_address')}, ${lastAs('to_address')})`,
      ]
  // `is true` keeps the planner from making a join of the test, which could read the table again for each holder.
  await addToBalances(
    tx,
    lane,
    `with net as (
       select token, token_id, holder, sum(amount) as amount
       from (${sides(removed, -1)} union all ${sides(added, 1)}) sides group by 1, 2, 3)
     select net.token, net.token_id, net.holder, net.amount, coalesce(found.block_number, ${otherwise}, 0)
     from net left join (
         select token, token_id, holder, max(block_number) as block_number from (${sides(searched, 1)}) sides
         where (holder in (select holder from net)) is true group by 1, 2, 3) found
       on found.holder = net.holder and found.token = net.token and found.token_id is not distinct from net.token_id`,
  )
  await forgetTokens(tx, lane, removed)
  await forgetSupply(tx, lane, `least(${[removed, added].map((rows) => `(select min(block_number) from ${rows} r)`)})`)
}

/** A token whose last transfer has gone is forgotten, details too: another fork may put another at its address. A coin's stay. */
async function forgetTokens(tx: Transaction, lane: Lane, removed: string): Promise<void> {
  const forgotten = await tx.rows<{ token: string; decimals: number | null }>(
    `with gone as (
       delete from ${versioned(lane.storeId, 'token_rows')} k
       where source = $1 and token = any(array(select distinct ${spelled('token')} from ${removed} r)) and (
         select block_number from ${versioned(lane.storeId, 'transfers')} t
         where t.source = $1 and t.token = k.token and (k.token_id is null or t.token_id = k.token_id)
         order by block_number desc limit 1) is null
       returning token, token_id)
     delete from _token_info i using gone
     where i.source = $1 and i.token = gone.token and i.token_id is not distinct from gone.token_id
       and i.token <> 'native'
     returning i.token, i.decimals`,
    [lane.source],
  )
  const withDecimals = forgotten.flatMap(({ token, decimals }) => (decimals === null ? [] : token))
  await unsettleTokens(tx, lane.source, withDecimals)
}

/** `changes` selects token, token id, holder, amount to add and last block, once for each holder. New tokens are noted. */
async function addToBalances(tx: Transaction, lane: Lane, changes: string, parameters: unknown[] = []): Promise<void> {
  const table = versioned(lane.storeId, 'balance_rows')
  const [result] = await tx.rows<{ emptied: string[] | null }>(
    `with changes (token, token_id, holder, amount, block_number) as (${changes}),
     tokens as (
       insert into ${versioned(lane.storeId, 'token_rows')} (source, token, token_id, sample_id)
       select $1::text, token, case
         when token = 'native' or (select separate_token_ids from _sources where name = $1) then token_id end, min(token_id)
       from changes group by 2, 3 on conflict do nothing),
     changed as (
       insert into ${table} as b (source, token, token_id, holder, amount, block_number)
       select $1::text, * from changes
       on conflict (holder, source, token, token_id)
       do update set amount = b.amount + excluded.amount, block_number = excluded.block_number
       returning ctid, amount)
     select array_agg(ctid::text) as emptied from changed where amount = 0`,
    [lane.source, ...parameters],
  )
  if (result?.emptied) await tx.rows(`delete from ${table} where ctid = any($1::tid[])`, [result.emptied])
}
