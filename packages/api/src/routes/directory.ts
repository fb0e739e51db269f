import { z } from 'zod'
import { ChainsinkError, fields } from '#core'
import {
  anyOf,
  contractSchema,
  type Finding,
  finding,
  findingSchema,
  type Reader,
  readContracts,
  search,
  selectSources,
  someText,
  sourceFields,
  tokenSchema,
} from '#query'
import { readCoins } from '#sink/tokens'
import { readActivities } from '#views/activities'
import { keysetFields, listSchema } from '../paging.ts'
import { defineRoute } from '../route.ts'

const common = { tag: 'Search', access: 'read' } as const

/** An account with no transfer or transaction may still be named by an event. That costs more to ask, so it is asked last. */
async function findByActivity(reader: Reader, text: string, source: string[] | undefined): Promise<Finding[]> {
  try {
    const { rows } = await reader.read((snapshot) =>
      readActivities(snapshot, { source, account: text.trim(), limit: 1 }),
    )
    return rows.map((row) => finding('account', { name: row.source }, row.account))
  } catch (error) {
    if (error instanceof ChainsinkError && error.code === 'not_initialised') return []
    throw error
  }
}

export const directoryRoutes = [
  defineRoute({
    ...common,
    path: '/v1/search',
    name: 'search',
    summary: 'The tokens, contracts, accounts, transactions and blocks that a text may mean',
    description:
      "Whole matches come first, and tokens that the config does not list come last. A block's hash is found only where the source keeps transactions.",
    query: z.strictObject({
      q: someText
        .refine((text) => text.trim() !== '', 'must not be blank')
        .describe(
          "An address or hash in any spelling, a block number, or part of a symbol or of a token's or contract's name.",
        ),
      source: sourceFields.source,
      quick: fields
        .flag()
        .optional()
        .describe('Look only at tokens, the config, current holders and block numbers, as for suggestions.'),
      limit: fields.integer(1, 100).default(20).describe('The most rows in the reply; 20 by default.'),
    }),
    response: z.strictObject({ data: z.array(findingSchema) }),
    async handle({ query }, { reader }) {
      const found = await reader.read((snapshot) => search(snapshot, query))
      return { data: found.length > 0 || query.quick ? found : await findByActivity(reader, query.q, query.source) }
    },
  }),
  defineRoute({
    ...common,
    path: '/v1/contracts',
    name: 'listIndexedContracts',
    summary: 'The contracts that are indexed, with their names',
    description: 'There is a row for each address or pattern in the config, and for each that was added at run time.',
    query: z.strictObject({
      ...sourceFields,
      contract: anyOf(someText)
        .optional()
        .describe('A name, or an address in any spelling, which also finds the patterns that it fits.'),
      totals: fields.flag().optional().describe("Also give the number of each one's events, and the last one's time."),
      ...keysetFields,
    }),
    response: listSchema(contractSchema),
    async handle({ query }, { reader }) {
      const { rows, nextCursor } = await reader.read((snapshot) => readContracts(snapshot, query))
      return { next_cursor: nextCursor, limit: query.limit, data: rows }
    },
  }),
  defineRoute({
    ...common,
    tag: 'Tokens',
    path: '/v1/coins',
    name: 'listCoins',
    summary: "Each source's own coin, in which a transaction's value and fee are counted",
    description: 'A source is listed once its coin is known, which needs transactions or a transfer of the coin.',
    query: z.strictObject(sourceFields),
    response: z.strictObject({
      data: z.array(tokenSchema.pick({ source: true, name: true, symbol: true, decimals: true })),
    }),
    handle: ({ query }, { reader }) =>
      reader.read(async (snapshot) => {
        const names = (await selectSources(snapshot, query.source, query.chain_id)).map(({ name }) => name)
        return { data: await readCoins(snapshot, names) }
      }),
  }),
]
