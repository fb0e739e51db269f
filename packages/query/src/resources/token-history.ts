import { z } from 'zod'
import { badParameter, wholeTokens } from '#core'
import { versionView } from '#sink/versions'
import type { Snapshot } from '../read/snapshot.ts'
import { internalView } from '../relations/catalog.ts'
import { queryView, rowJson } from '../relations/query.ts'
import type { Where } from '../relations/where.ts'
import {
  balanceSchema,
  findToken,
  inWholeTokens,
  type Paging,
  selectionWhere,
  type TokenRequest,
  type TokenSelection,
  tokenSchema,
  withTokenFacts,
} from './balances.ts'

const day = z.iso.date().describe('The day, in UTC.')

export const tokenDaySchema = tokenSchema.omit({ name: true, indexed_from: true }).extend({
  day,
  holders: z.int().describe('How many accounts had a balance above zero at its end.'),
  supply: z.string().describe("The indexed mints less the burns up to its end, in the token's smallest unit."),
  whole_supply: inWholeTokens,
  transfers: z.int().describe('How many transfers it had, mints and burns included.'),
  volume: z.string().describe("Their sum, in the token's smallest unit."),
  whole_volume: inWholeTokens,
})

export const balanceDaySchema = balanceSchema.omit({ block_number: true }).extend({
  day,
  received: z.string().describe("What came in on that day, in the token's smallest unit."),
  sent: z.string().describe("What went out on that day, in the token's smallest unit."),
})

export type TokenDay = z.output<typeof tokenDaySchema>
export type BalanceDay = z.output<typeof balanceDaySchema>

interface Days extends Paging {
  from_day?: string
  to_day?: string
  order?: 'asc' | 'desc'
}

const TOKEN = { source: 'text', token: 'text', token_id: 'text' } as const
const COLUMNS = {
  _daily_supply: {
    ...TOKEN,
    day: 'date',
    holders: 'integer',
    supply: 'numeric',
    transfers: 'numeric',
    volume: 'numeric',
  },
  _daily_balances: { ...TOKEN, holder: 'text', day: 'date', received: 'numeric', sent: 'numeric', amount: 'numeric' },
} as const

async function readDays<Row>(
  snapshot: Snapshot,
  name: keyof typeof COLUMNS,
  selection: Where,
  { from_day: from, to_day: to, order, limit, cursor }: Days,
): Promise<{ rows: Row[]; nextCursor: string | null }> {
  if (from && to && from > to) throw badParameter('from_day', 'must not be after to_day')
  const [source] = await snapshot.sources()
  if (!source) return { rows: [], nextCursor: null }
  const and = [selection]
  if (from) and.push({ column: 'day', operator: 'gte', values: [from] })
  if (to) and.push({ column: 'day', operator: 'lte', values: [to] })
  const view = internalView('the history', await versionView(snapshot, source.versionId, name), COLUMNS[name])
  const byDay = [{ column: 'day', descending: order !== 'asc' }]
  const { columns, rows, nextCursor } = await queryView(snapshot, view, { where: { and }, order: byDay, limit, cursor })
  return { rows: rows.map((row) => JSON.parse(rowJson(columns, row)) as Row), nextCursor }
}

/** A row for every day from the token's first transfer to its last. */
export async function readTokenHistory(
  snapshot: Snapshot,
  request: TokenRequest & Days,
): Promise<{ rows: TokenDay[]; nextCursor: string | null }> {
  const { source, chain_id, token, token_id: id, symbol, decimals, partial } = await findToken(snapshot, request)
  if (id === null && request.token_id !== undefined) {
    throw badParameter('token_id', 'must be left out: the ids of this token have one history together')
  }
  const selection = await selectionWhere(snapshot, {
    source: [source],
    token: [token],
    token_id: id ? [id] : undefined,
  })
  const { rows, nextCursor } = await readDays<TokenDay>(snapshot, '_daily_supply', selection, request)
  const described = rows.map((row) => ({
    ...row,
    transfers: Number(row.transfers),
    whole_supply: wholeTokens({ amount: row.supply, decimals }),
    whole_volume: wholeTokens({ amount: row.volume, decimals }),
    ...{ chain_id, symbol, decimals, partial },
  }))
  return { rows: described, nextCursor }
}

/** A row for each token and day on which the holder had a transfer of it. */
export async function readBalanceHistory(
  snapshot: Snapshot,
  request: TokenSelection & { holder: string } & Days,
): Promise<{ rows: BalanceDay[]; nextCursor: string | null }> {
  const selection = await selectionWhere(snapshot, request)
  const { rows, nextCursor } = await readDays<BalanceDay>(snapshot, '_daily_balances', selection, request)
  return { rows: await withTokenFacts(snapshot, rows), nextCursor }
}
