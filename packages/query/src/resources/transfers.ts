import { z } from 'zod'
import { type Filter, rangeFields, toFilter } from '../filter/filter.ts'
import { anyOf, someText } from '../filter/parameters.ts'
import { type BlockView, isoTime } from './block-view.ts'

export const transfersView: BlockView = {
  name: 'transfers',
  order: ['event_index', 'transfer_index'],
  columns: ['tx_hash', 'token', 'token_id', 'from_address', 'to_address', 'amount'],
  toJson: ({ id, source, block, time, final, columns }) =>
    JSON.stringify({
      id,
      source: source.name,
      chain_id: source.chainId,
      block_number: block,
      event_index: columns.event_index,
      transfer_index: columns.transfer_index,
      block_time: isoTime(time),
      tx_hash: columns.tx_hash,
      token: columns.token,
      token_id: columns.token_id,
      from_address: columns.from_address,
      to_address: columns.to_address,
      amount: columns.amount,
      final,
    }),
}

export const transferFilterSchema = z.strictObject({
  ...rangeFields,
  token: anyOf(someText).optional().describe('An address, the name of a configured contract, or native.'),
  token_id: anyOf(someText).optional().describe("Which of the contract's tokens."),
  from: anyOf(someText).optional().describe('The sender, in any spelling.'),
  to: anyOf(someText).optional().describe('The receiver, in any spelling.'),
  address: anyOf(someText).optional().describe('The sender or the receiver.'),
  tx_hash: anyOf(someText).optional().describe('A transaction hash in any spelling.'),
})

export function transferFilter(given: z.output<typeof transferFilterSchema>): Filter {
  return toFilter(given, [
    { column: 'token', values: given.token, spelling: 'contract' },
    { column: 'token_id', values: given.token_id },
    { column: 'from_address', values: given.from, spelling: 'address' },
    { column: 'to_address', values: given.to, spelling: 'address' },
    { column: 'from_address', orColumns: ['to_address'], values: given.address, spelling: 'address' },
    { column: 'tx_hash', values: given.tx_hash, spelling: 'hash' },
  ])
}
