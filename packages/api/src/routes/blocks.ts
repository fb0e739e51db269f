import { z } from 'zod'
import { badParameter, ChainsinkError } from '#core'
import {
  type BlockView,
  blockFilter,
  blockFilterSchema,
  blocksView,
  chainIdSchema,
  type Filter,
  type Reader,
  readPage,
  someText,
  transactionFilter,
  transactionFilterSchema,
  transactionsView,
} from '#query'
import { pageJson, pageSchema, pagingFields } from '../paging.ts'
import { defineRoute } from '../route.ts'

const text = z.string().nullable()
const decimal = text.describe('A decimal string.')

const inBlock = z.strictObject({
  id: z.string().describe('The same in every app_version, and different on each fork.'),
  source: z.string(),
  chain_id: chainIdSchema,
  block_number: z.int(),
  block_hash: text,
  block_time: z.iso.datetime(),
  final: z.boolean().describe('True once a reorg cannot remove it.'),
  meta: z.unknown().describe('What only this chain has.'),
})

export const blockSchema = inBlock.extend({ parent_hash: text })

export const transactionSchema = inBlock.extend({
  tx_index: z.int(),
  tx_hash: z.string(),
  from_address: text,
  to_address: text,
  success: z.boolean().nullable(),
  nonce: decimal,
  value: decimal,
  gas_used: decimal,
  fee: decimal,
  created_contract: text,
})

const oneSource = z.strictObject({
  source: blockFilterSchema.shape.source.describe('Needed where several sources have it.'),
  chain_id: blockFilterSchema.shape.chain_id,
})

/** The first row of the only source that has any. Some chains repeat a transaction's hash. */
function onlyJson(reader: Reader, view: BlockView, filter: Filter, what: string): Promise<string> {
  return reader.read(async (snapshot) => {
    const found = []
    for (const name of new Set(filter.sources ?? (await snapshot.sources()).map((source) => source.name))) {
      const { rows } = await readPage(snapshot, view, {
        filter: { ...filter, sources: [name] },
        limit: 1,
        order: 'asc',
      })
      found.push(...rows)
    }
    if (found.length > 1) {
      throw badParameter('source', `must say which ${what}: ${found.map((row) => row.source.name).join(', ')}`)
    }
    if (found[0]) return found[0].json
    throw new ChainsinkError('not_found', `No such ${what} is kept.`, {
      remedy: 'A source keeps blocks and transactions only with its "transactions" key.',
    })
  })
}

const common = { tag: 'Transactions', access: 'read' } as const

export const blockRoutes = [
  defineRoute({
    ...common,
    path: '/v1/blocks',
    name: 'listBlocks',
    summary: 'Blocks of the sources that keep transactions',
    query: blockFilterSchema.extend(pagingFields),
    response: pageSchema(blockSchema),
    handle: ({ query }, { reader }) => pageJson(reader, blocksView, blockFilter(query), query),
  }),
  defineRoute({
    ...common,
    path: '/v1/blocks/{block}',
    name: 'getBlock',
    summary: 'One block',
    description: 'Where a chain repeats a hash, this is the first match.',
    params: z.object({ block: someText.describe('Its number, or its hash in any spelling.') }),
    query: oneSource,
    response: blockSchema,
    handle({ params: { block }, query }, { reader }) {
      const key = /^\d{1,15}$/.test(block) ? { block_number: [String(Number(block))] } : { block_hash: [block] }
      return onlyJson(reader, blocksView, blockFilter({ ...query, ...key }), 'block')
    },
  }),
  defineRoute({
    ...common,
    path: '/v1/transactions',
    name: 'listTransactions',
    summary: 'Transactions of the sources that keep them',
    description: 'All filters must hold. Repeat one to match any of its values.',
    query: transactionFilterSchema.extend(pagingFields),
    response: pageSchema(transactionSchema),
    handle: ({ query }, { reader }) => pageJson(reader, transactionsView, transactionFilter(query), query),
  }),
  defineRoute({
    ...common,
    path: '/v1/transactions/{hash}',
    name: 'getTransaction',
    summary: 'One transaction',
    description: 'Where a chain repeats a hash, this is the first match.',
    params: z.object({ hash: someText.describe('A transaction hash in any spelling.') }),
    query: oneSource,
    response: transactionSchema,
    handle: ({ params, query }, { reader }) =>
      onlyJson(reader, transactionsView, transactionFilter({ ...query, tx_hash: [params.hash] }), 'transaction'),
  }),
]
