import { z } from 'zod'
import { type Filter, rangeFields, toFilter } from '../filter/filter.ts'
import { anyOf, bigIndex, someText } from '../filter/parameters.ts'
import { type BlockView, isoTime, spliceJson } from './block-view.ts'

export const blocksView: BlockView = {
  name: 'blocks',
  order: [],
  columns: ['block_hash', 'parent_hash', 'meta::text'],
  toJson: ({ id, source, block, time, final, columns }) =>
    spliceJson(
      {
        id,
        source: source.name,
        chain_id: source.chainId,
        block_number: block,
        block_hash: columns.block_hash,
        parent_hash: columns.parent_hash,
        block_time: isoTime(time),
        final,
      },
      { meta: columns.meta },
    ),
}

export const blockFilterSchema = z.strictObject({
  ...rangeFields,
  block_number: anyOf(bigIndex).optional().describe('The block, ledger or height.'),
  block_hash: anyOf(someText).optional().describe('A block hash in any spelling.'),
})

export function blockFilter(given: z.output<typeof blockFilterSchema>): Filter {
  return toFilter(given, [
    { column: 'block_number', values: given.block_number },
    { column: 'block_hash', values: given.block_hash, spelling: 'hash' },
  ])
}
