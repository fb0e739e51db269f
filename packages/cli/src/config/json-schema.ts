import { z } from 'zod'
import type { Adapter } from '#core'
import { BUILT_IN_CHAINS, loadAdapter } from './adapters.ts'
import { configFiles } from './files.ts'
import { rootSchema } from './sections/root.ts'
import { sourceKeys } from './sections/source.ts'

type Schema = z.core.JSONSchema.JSONSchema

const VARIABLE: Schema = { type: 'string', pattern: '\\$\\{' }

/** The config as a JSON Schema, for editors. It knows keys, types and words; the loader checks the rest. */
export async function configJsonSchema(): Promise<Schema> {
  const files = configFiles(process.cwd())
  const sourceOf = (chain: string, adapter: Adapter): Schema => {
    const { contract, options, tuning } = adapter.schemas(files)
    const keys = { ...sourceKeys(adapter, contract), ...options.shape, ...tuning.shape, chain: z.enum([chain]) }
    return { title: `A source of the ${chain} family`, ...convert(z.strictObject(keys)) }
  }
  const builtIn = await Promise.all(
    BUILT_IN_CHAINS.map(async (chain) => sourceOf(chain, await loadAdapter(chain, '.'))),
  )
  const external: Schema = {
    title: 'A source with an adapter of its own',
    type: 'object',
    properties: { chain: { type: 'string', not: { enum: [...BUILT_IN_CHAINS] } } },
    required: ['chain'],
  }
  const root = convert(rootSchema(files))
  const sources: Schema = { type: 'object', additionalProperties: { anyOf: [...builtIn, external] } }
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'chainsink config',
    ...root,
    properties: { ...root.properties, sources },
  }
}

function convert(schema: z.ZodType): Schema {
  const { $schema: _, ...json } = z.toJSONSchema(schema, { io: 'input', target: 'draft-7', unrepresentable: 'any' })
  return loosen(json)
}

/** Adds the forms that the loader reads before zod's types apply: variables, quoted numbers, one item for a list. */
function loosen(strict: Schema): Schema {
  // A pattern has lost its flags on the way, and the environment may give a key that the file lacks.
  const { pattern: _pattern, propertyNames: _names, minLength: _length, required, ...schema } = strict
  const inner = (value: unknown): Schema => (typeof value === 'object' ? loosen(value as Schema) : (value as Schema))
  if (required?.includes('chain')) schema.required = ['chain']
  if (schema.properties) {
    schema.properties = Object.fromEntries(Object.entries(schema.properties).map(([key, value]) => [key, inner(value)]))
  }
  if (schema.additionalProperties) schema.additionalProperties = inner(schema.additionalProperties)
  if (schema.anyOf) schema.anyOf = schema.anyOf.map(inner)
  if (schema.type === 'array') {
    const items = inner(schema.items ?? {})
    return { anyOf: [{ ...schema, items }, items] }
  }
  if (schema.enum || schema.type === 'boolean') return { anyOf: [schema, VARIABLE] }
  if (schema.type === 'integer' || schema.type === 'number') {
    return { anyOf: [schema, { type: 'string', pattern: '^\\d|\\$\\{' }] }
  }
  // Scopes and contract indexes may be written as numbers.
  return schema.type === 'string' ? { ...schema, type: ['string', 'integer'] as never } : schema
}
