import type { Holding, Transfer } from '#core'
import type { Database, Queryable } from '#postgres'
import { type Lane, type Position, readLaneState } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'

export interface SampledHolding extends Holding {
  /** The `token_id` of its row in `tokens`: set where each id is a currency of its own. */
  currency: string | null
  symbol: string | null
  /** As in `tokens`. */
  indexedFrom: number
  /** Whether the token was there before that block; null when the chain has not told. */
  isOlder: boolean | null
}

export type Movement = Pick<Transfer, 'token' | 'tokenId' | 'from' | 'to' | 'amount'> & { block: number }

/** Some balances at one moment, with the recent transfers that tell what they were before. */
export interface StoredBalances {
  position: Position | null
  amounts: bigint[]
  movements: Movement[]
}

/** Random balances, in equal shares of the tokens as far as they have holders. A negative one always comes first. */
export function sampleHoldings(db: Queryable, { storeId, source }: Lane, count: number): Promise<SampledHolding[]> {
  return db.rows<SampledHolding>(
    `select k.token, b.token_id as "tokenId", b.holder, k.token_id as currency, k.symbol, k.indexed_from::float8 as "indexedFrom",
       case when k.indexed_from >= i.present_before then true
         when k.indexed_from <= coalesce(i.absent_before, 1) then false end as "isOlder"
     from (select * from ${versioned(storeId, 'tokens')} where source = $1 order by random() limit $2) k
       left join _token_info i on i.source = $1 and i.token = k.token and i.token_id is not distinct from k.token_id,
       lateral (
         select token_id, holder, row_number() over () as turn from (
           select token_id, holder from ${versioned(storeId, 'balances')}
           where source = $1 and token = k.token and (k.token_id is null or token_id = k.token_id)
           order by amount >= 0, random() limit $2) drawn) b
     order by b.turn, random() limit $2`,
    [source, count],
  )
}

/** `amounts` are in the order of `holdings`, and `movements` are their transfers above block `after`. */
export function readBalances(db: Database, lane: Lane, holdings: Holding[], after: number): Promise<StoredBalances> {
  const column = (key: 'token' | 'tokenId' | 'holder'): (string | null)[] => holdings.map((holding) => holding[key])
  return db.snapshot(async (tx) => {
    const amounts = await tx.rows<{ amount: string }>(
      `select coalesce(b.amount, 0) as amount
       from unnest($2::text[], $3::text[], $4::text[]) with ordinality h (token, token_id, holder, at)
         left join ${versioned(lane.storeId, 'balances')} b
           on b.source = $1 and b.holder = h.holder and b.token = h.token and b.token_id is not distinct from h.token_id
       order by at`,
      [lane.source, column('token'), column('tokenId'), column('holder')],
    )
    const movements = await tx.rows<Omit<Movement, 'amount'> & { amount: string }>(
      `select block_number::float8 as block, token, token_id as "tokenId", from_address as from, to_address as to, amount
       from ${versioned(lane.storeId, 'transfers')}
       where source = $1 and block_number > $2 and token = any($3) and (from_address = any($4) or to_address = any($4))`,
      [lane.source, after, column('token'), column('holder')],
    )
    return {
      position: (await readLaneState(tx, lane))?.position ?? null,
      amounts: amounts.map(({ amount }) => BigInt(amount)),
      movements: movements.map((movement) => ({ ...movement, amount: BigInt(movement.amount) })),
    }
  })
}
