import type { z } from 'zod'
import { fields } from '#core'
import { type Filter, toFilter } from '../filter/filter.ts'
import { anyOf, bigIndex, someText } from '../filter/parameters.ts'
import { type BlockView, isoTime, spliceJson } from './block-view.ts'
import { blockFilter, blockFilterSchema } from './blocks.ts'

const PLAIN_COLUMNS = [
  'block_hash',
  'tx_hash',
  'from_address',
  'to_address',
  'success',
  'nonce',
  'value',
  'gas_used',
  'fee',
  'created_contract',
]

export const transactionsView: BlockView = {
  name: 'transactions',
  order: ['tx_index'],
  columns: [...PLAIN_COLUMNS, 'meta::text'],
  toJson: ({ id, source, block, time, final, columns }) =>
    spliceJson(
      {
        id,
        source: source.name,
        chain_id: source.chainId,
        block_number: block,
        tx_index: columns.tx_index,
        block_time: isoTime(time),
        ...Object.fromEntries(PLAIN_COLUMNS.map((column) => [column, columns[column]])),
        final,
      },
      { meta: columns.meta },
    ),
}

export const transactionFilterSchema = blockFilterSchema.extend({
  tx_hash: anyOf(someText).optional().describe('A transaction hash in any spelling.'),
  from: anyOf(someText).optional().describe('The sender, in any spelling.'),
  to: anyOf(someText).optional().describe('The receiver in any spelling, or the name of a configured contract.'),
  address: anyOf(someText).optional().describe('The sender or the receiver.'),
  nonce: anyOf(bigIndex).optional().describe("The sender's sequence number. Give from too."),
  deployer: anyOf(someText).optional().describe('The sender of a transaction that created a contract.'),
  created_contract: anyOf(someText).optional().describe('The contract that it deployed.'),
  success: fields.flag().optional().describe('Whether it took effect.'),
})

export function transactionFilter(given: z.output<typeof transactionFilterSchema>): Filter {
  return toFilter(given, [
    ...blockFilter(given).matches,
    { column: 'tx_hash', values: given.tx_hash, spelling: 'hash' },
    { column: 'from_address', values: given.from, spelling: 'address' },
    { column: 'to_address', values: given.to, spelling: 'contract' },
    { column: 'from_address', orColumns: ['to_address'], values: given.address, spelling: 'address' },
    { column: 'nonce', values: given.nonce },
    { column: 'from_address', values: given.deployer, spelling: 'address' },
    { column: 'created_contract', values: given.deployer && ['*'], wildcards: true },
    { column: 'created_contract', values: given.created_contract, spelling: 'contract' },
    { column: 'success', values: given.success === undefined ? undefined : [String(given.success)] },
  ])
}
