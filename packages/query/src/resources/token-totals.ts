import { z } from 'zod'
import type { Snapshot } from '../read/snapshot.ts'
import { findView } from '../relations/catalog.ts'
import type { Token } from './balances.ts'

export const tokenTotalsSchema = z.strictObject({
  supply: z
    .string()
    .describe('The sum of its balances in the smallest unit, which is what was minted less what was burned.'),
  holders: z.int().describe('How many accounts hold more than nothing.'),
  items: z.int().describe('How many ids of a collection are held; 0 for a currency.'),
})

type Totals = z.output<typeof tokenTotalsSchema>

/** Each token with what its current balances add up to. */
export async function withTotals(snapshot: Snapshot, tokens: Token[]): Promise<(Token & { totals: Totals })[]> {
  const { relation } = await findView(snapshot, 'balances')
  // A holder has one row of a currency, so only a collection's rows need the costly distinct.
  const isItem = 'k.token_id is null and b.token_id is not null'
  const totals = await snapshot.rows<Totals>(
    `select t.* from unnest($1::text[], $2::text[], $3::text[]) with ordinality k (source, token, token_id, place),
     lateral (select coalesce(sum(amount), 0)::text as supply,
       (count(*) filter (where amount > 0 and not (${isItem}))
         + count(distinct holder) filter (where amount > 0 and ${isItem}))::float8 as holders,
       count(distinct b.token_id) filter (where amount > 0 and ${isItem})::float8 as items
       from ${relation} b
       where b.source = k.source and b.token = k.token and (k.token_id is null or b.token_id = k.token_id)) t
     order by place`,
    (['source', 'token', 'token_id'] as const).map((column) => tokens.map((token) => token[column])),
  )
  return tokens.map((token, at) => ({ ...token, totals: totals[at] as Totals }))
}
