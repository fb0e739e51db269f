import { z } from 'zod'
import { fields } from '#core'
import { balanceDaySchema, readBalanceHistory, readTokenHistory, tokenDaySchema } from '#query'
import { keysetFields, listSchema, pagingFields } from '../paging.ts'
import { defineRoute } from '../route.ts'
import { address, common, oneToken, selection, token } from './tokens.ts'

const day = fields.converted((text) => {
  if (z.iso.date().safeParse(text).success && !text.startsWith('0000')) return text
  throw new Error('must be a date such as 2024-05-01')
})

const days = {
  from_day: day.optional().describe('The first day, in UTC, such as 2024-05-01.'),
  to_day: day.optional().describe('The last day, included.'),
  order: pagingFields.order,
  ...keysetFields,
}

export const tokenHistoryRoutes = [
  defineRoute({
    ...common,
    path: '/v1/tokens/{token}/history',
    name: 'listTokenHistory',
    summary: "A token's holders, supply and volume, day by day",
    description:
      "Every day from the token's first transfer to its last has a row, so the newest row holds the present figures. " +
      'The items of a collection are added up.',
    params: z.object({ token }),
    query: oneToken.extend(days),
    response: listSchema(tokenDaySchema),
    async handle({ params, query }, { reader }) {
      const { rows, nextCursor } = await reader.read((snapshot) => readTokenHistory(snapshot, { ...params, ...query }))
      return { next_cursor: nextCursor, limit: query.limit, data: rows }
    },
  }),
  defineRoute({
    ...common,
    path: '/v1/accounts/{address}/history',
    name: 'listAccountHistory',
    summary: "An account's balances at the end of each day, on every source",
    description: 'A token has a row only for the days on which the account sent or received it.',
    params: z.object({ address }),
    query: selection.extend(days),
    response: listSchema(balanceDaySchema),
    async handle({ params, query }, { reader }) {
      const request = { ...query, holder: params.address }
      const { rows, nextCursor } = await reader.read((snapshot) => readBalanceHistory(snapshot, request))
      return { next_cursor: nextCursor, limit: query.limit, data: rows }
    },
  }),
]
