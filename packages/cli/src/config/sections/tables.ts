import { z } from 'zod'
import { fields } from '#core'
import { splitPath } from '#sink/queries/parameters'
import { list, table } from './table.ts'

const ROOTS = ['args', 'meta', 'item', 'contract', 'name', 'kind', 'success', 'block_hash']

const path = fields.converted((text) => {
  const keys = splitPath(text.replace(/\[(\d+)\]/g, '.$1'))
  if (ROOTS.includes(keys[0] ?? '') && !keys.includes('')) return keys
  throw new Error(`must be a path such as "args.to" or "args.topics.1", starting with one of: ${ROOTS.join(', ')}`)
})

const name = z.string().trim().min(1)

const column = table({
  name,
  type: fields.word(['text', 'numeric', 'bigint', 'integer', 'boolean', 'timestamptz', 'jsonb']),
  path: path.optional(),
  unit: fields.word(['seconds', 'milliseconds']).optional(),
  description: name.optional(),
}).refine(({ type, unit }) => !unit || type === 'timestamptz', { path: ['unit'], message: 'is only for timestamptz' })

export const tables = list(
  table({
    name,
    description: name.optional(),
    source: name.optional(),
    contract: name.optional(),
    event: name.optional(),
    kind: fields.word(['event', 'call', 'state']).optional(),
    include_failed: fields.flag().optional(),
    each: path.optional(),
    columns: fields.oneOrMany(column),
    indexes: list(fields.oneOrMany(name)).default([]),
  }),
)
