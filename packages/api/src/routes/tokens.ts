import { z } from 'zod'
import { fields, instant } from '#core'
import {
  type Balance,
  balanceSchema,
  chainIdSchema,
  findToken,
  readBalance,
  readBalances,
  readTokens,
  someText,
  tokenSchema,
  tokenTotalsSchema,
  transferFilter,
  transferFilterSchema,
  transfersView,
  withTotals,
} from '#query'
import { keysetFields, listSchema, pageJson, pageSchema, pagingFields } from '../paging.ts'
import { defineRoute } from '../route.ts'

export const common = { tag: 'Tokens', access: 'read' } as const
export const selection = transferFilterSchema.pick({ source: true, chain_id: true, token: true, token_id: true })
export const token = someText.describe('An address in any spelling, the name of a configured contract, or native.')
export const address = someText.describe('An address in any spelling.')
export const oneToken = z.object({
  source: someText.optional().describe('Needed where several sources have the token.'),
  chain_id: selection.shape.chain_id,
  token_id: someText.optional().describe("Which of the contract's tokens."),
})
const moment = {
  at_block: fields.integer().optional().describe('The last block to count, of one source.'),
  at_time: instant
    .optional()
    .describe('The latest block time to count: ISO 8601 or Unix seconds. A date means its start, in UTC.'),
}

const transferSchema = z.strictObject({
  id: z.string().describe('The same in every app_version.'),
  source: z.string(),
  chain_id: chainIdSchema,
  block_number: z.int(),
  event_index: z.string().describe('The event that caused it, as a decimal string.'),
  transfer_index: z.int(),
  block_time: z.iso.datetime(),
  tx_hash: z.string().nullable(),
  token: z.string(),
  token_id: z.string().nullable(),
  from_address: z.string().nullable().describe('Null for a mint.'),
  to_address: z.string().nullable().describe('Null for a burn.'),
  amount: z.string().describe("In the token's smallest unit, as a decimal string."),
  final: z.boolean().describe('True once a reorg cannot remove it.'),
})

const balancesSchema = listSchema(balanceSchema).extend({ partial: balanceSchema.shape.partial })

/** True if any is partial, and otherwise null if any is unknown. */
function anyPartial(rows: Pick<Balance, 'partial'>[]): boolean | null {
  return rows.some(({ partial }) => partial) || (rows.some(({ partial }) => partial === null) ? null : false)
}

export const tokenRoutes = [
  defineRoute({
    ...common,
    path: '/v1/tokens',
    name: 'listTokens',
    summary: 'Every token that has an indexed transfer',
    query: selection.extend({
      totals: fields.flag().optional().describe("Also give each one's supply and number of holders."),
      ...keysetFields,
    }),
    response: listSchema(tokenSchema.extend({ totals: tokenTotalsSchema.optional() })),
    handle: ({ query }, { reader }) =>
      reader.read(async (snapshot) => {
        const { rows, nextCursor } = await readTokens(snapshot, query)
        const data = query.totals ? await withTotals(snapshot, rows) : rows
        return { next_cursor: nextCursor, limit: query.limit, data }
      }),
  }),
  defineRoute({
    ...common,
    path: '/v1/tokens/{token}',
    name: 'getToken',
    summary: 'One token',
    params: z.object({ token }),
    query: oneToken,
    response: tokenSchema,
    handle: ({ params, query }, { reader }) => reader.read((snapshot) => findToken(snapshot, { ...params, ...query })),
  }),
  defineRoute({
    ...common,
    path: '/v1/tokens/{token}/holders',
    name: 'listHolders',
    summary: "A token's holders, largest first",
    params: z.object({ token }),
    query: oneToken.extend({ ...moment, ...keysetFields }),
    response: balancesSchema,
    handle: ({ params, query }, { reader }) =>
      reader.read(async (snapshot) => {
        const found = await findToken(snapshot, { ...params, ...query })
        const { rows, nextCursor } = await readBalances(snapshot, {
          ...query,
          source: [found.source],
          token: [found.token],
          token_id: query.token_id === undefined ? undefined : [query.token_id],
          order: [{ column: 'amount', descending: true }],
        })
        return { next_cursor: nextCursor, limit: query.limit, partial: found.partial, data: rows }
      }),
  }),
  defineRoute({
    ...common,
    path: '/v1/tokens/{token}/balances/{holder}',
    name: 'getBalance',
    summary: "One holder's balance, now or in the past",
    description: 'Without token_id, the items of a collection are added up.',
    params: z.object({ token, holder: address }),
    query: oneToken.extend(moment),
    response: balanceSchema.extend({ at_block: z.int().describe('The last block counted.') }),
    handle: ({ params, query }, { reader }) =>
      reader.read((snapshot) => readBalance(snapshot, { ...params, ...query })),
  }),
  defineRoute({
    ...common,
    path: '/v1/transfers',
    name: 'listTransfers',
    summary: 'Transfers of every source',
    query: transferFilterSchema.extend(pagingFields),
    response: pageSchema(transferSchema),
    handle: ({ query }, { reader }) => pageJson(reader, transfersView, transferFilter(query), query),
  }),
  defineRoute({
    ...common,
    path: '/v1/accounts/{address}/balances',
    name: 'listAccountBalances',
    summary: "An account's balances on every source",
    params: z.object({ address }),
    query: selection.extend({ ...moment, ...keysetFields }),
    response: balancesSchema,
    async handle({ params, query }, { reader }) {
      const request = { ...query, holder: params.address }
      const { rows, nextCursor } = await reader.read((snapshot) => readBalances(snapshot, request))
      return {
        next_cursor: nextCursor,
        limit: query.limit,
        partial: rows.length > 0 ? anyPartial(rows) : null,
        data: rows,
      }
    },
  }),
  defineRoute({
    ...common,
    path: '/v1/accounts/{address}/transfers',
    name: 'listAccountTransfers',
    summary: 'Transfers from or to an account, on every source',
    params: z.object({ address }),
    query: transferFilterSchema.omit({ address: true }).extend(pagingFields),
    response: pageSchema(transferSchema),
    handle: ({ params, query }, { reader }) =>
      pageJson(reader, transfersView, transferFilter({ ...query, address: [params.address] }), query),
  }),
]
