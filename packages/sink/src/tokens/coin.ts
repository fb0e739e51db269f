import type { TokenInfo } from '#core'
import type { Queryable } from '#postgres'

/** What nodes said of tokens, by `source`, `token` and `token_id`. Unlike `tokens`, it has coins that only paid fees. */
export const TOKEN_DETAILS = '_token_info'

const COIN = `source = $1 and token = 'native' and token_id is null`

export async function isCoinNamed(db: Queryable, source: string): Promise<boolean> {
  return (await db.rows(`select from _token_info where ${COIN} and symbol is not null`, [source])).length > 0
}

/** Unlike a token's details, these are kept without a transfer, since fees are paid in the coin too. */
export async function saveCoin(db: Queryable, source: string, { name, symbol, decimals }: TokenInfo): Promise<void> {
  await db.rows(
    `insert into _token_info (source, token, name, symbol, decimals) values ($1, 'native', $2, $3, $4)
     on conflict (token, source, token_id)
     do update set name = excluded.name, symbol = excluded.symbol, decimals = excluded.decimals`,
    [source, name, symbol, decimals],
  )
}

export interface Coin {
  source: string
  name: string | null
  symbol: string | null
  decimals: number | null
}

/** The one coin of each of these sources, where it is known. It need not have a transfer. */
export function readCoins(db: Queryable, sources: string[]): Promise<Coin[]> {
  return db.rows<Coin>(
    `select source, name, symbol, decimals from ${TOKEN_DETAILS}
     where token = 'native' and token_id is null and source = any($1) order by source`,
    [sources],
  )
}
