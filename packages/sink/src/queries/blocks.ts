import { z } from 'zod'
import { type BlockView, spliceJson } from './block-view.ts'
import { type Filter, rangeFields, toFilter } from './filter.ts'

export const blocksView: BlockView = {
  name: 'blocks',
  order: [],
  columns: ['block_hash', 'parent_hash', 'meta::text'],
  toJson: ({ id, source, block, time, final, columns }) =>
    spliceJson(
      {
        id,
        source: source.name,
        block_number: block,
        block_hash: columns.block_hash,
        parent_hash: columns.parent_hash,
        block_time: new Date(time),
        final,
      },
      { meta: columns.meta },
    ),
}

export const blockFilterSchema = z.strictObject(rangeFields)

export function blockFilter(given: z.output<typeof blockFilterSchema>): Filter {
  return toFilter(given, [])
}
