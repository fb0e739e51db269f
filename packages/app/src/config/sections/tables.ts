import { z } from 'zod'
import { fields, list } from '#core'
import { splitPath } from '#query'
import { table } from './table.ts'

const ROOTS = ['args', 'meta', 'item', 'contract', 'name', 'kind', 'success', 'block_hash']

const path = fields.converted((text) => {
  const keys = splitPath(text.replace(/\[(\d+)\]/g, '.$1'))
  if (ROOTS.includes(keys[0] ?? '') && !keys.includes('')) return keys
  throw new Error(`must be a path such as "args.to" or "args.topics.1", starting with one of: ${ROOTS.join(', ')}`)
})

const name = z.string().trim().min(1)

const column = table({
  name: name.describe("The column's name."),
  type: fields
    .word(['text', 'numeric', 'bigint', 'integer', 'boolean', 'timestamptz', 'jsonb'])
    .describe(
      "The column's SQL type. " +
        '`numeric` takes up to 1,000 characters of text, or a JSON number below 2^53. `timestamptz` takes ISO ' +
        '8601 with a zone, to the millisecond. Indexed text may have 600 bytes, and `jsonb` cannot be ' +
        'indexed.',
    ),
  path: path
    .optional()
    .describe(
      'Where the value is in the event, such as `"args.order.id"` or `"args.topics.1"`. A path starts with ' +
        '`args`, `meta`, `item`, `contract`, `name`, `kind`, `success` or `block_hash`. Write a dot within a ' +
        'key as `\\.`. The default is `args.NAME`, or `item.NAME` with `each`. ' +
        'A column named `order_id` also finds the argument `orderId`.',
    ),
  unit: fields
    .word(['seconds', 'milliseconds'])
    .optional()
    .describe('The unit of a `timestamptz` that the event gives as a number.'),
  description: name.optional().describe("The column's SQL comment."),
}).refine(({ type, unit }) => !unit || type === 'timestamptz', { path: ['unit'], message: 'is only for timestamptz' })

export const tables = list(
  table({
    name: name.describe("The table's name, of up to 48 lower-case letters, digits and `_`."),
    description: name.optional().describe("The table's SQL comment."),
    source: name.optional().describe('Takes only the events of this source.'),
    contract: name.optional().describe('Takes only the events of the contract with this configured name or address.'),
    event: name.optional().describe('Takes only the events with this name.'),
    kind: fields.word(['event', 'call', 'state']).optional().describe('Takes only the events of this kind.'),
    include_failed: fields.flag().optional().describe('Set it to `true` to take failed calls too.'),
    each: path
      .optional()
      .describe(
        'The path of a list, such as `"args"` for NEAR\'s token events. The table then has a row for each ' +
          "element, which the columns' paths call `item`.",
      ),
    columns: fields.oneOrMany(column).describe("The table's columns, up to 99 of them."),
    indexes: list(fields.oneOrMany(name))
      .default([])
      .describe('The indexes to create. Each is one column, or a list of up to four.'),
  }),
)
