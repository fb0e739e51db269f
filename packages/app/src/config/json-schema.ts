import { z } from 'zod'
import type { Adapter } from '#core'
import { BUILT_IN_CHAINS, loadAdapter } from './adapters.ts'
import { configFiles } from './files.ts'
import { rootSchema } from './sections/root.ts'
import { sourceKeys } from './sections/source.ts'

type Schema = z.core.JSONSchema.JSONSchema

const VARIABLE: Schema = { type: 'string', pattern: '\\$\\{' }

/** The config's keys in their plain forms: those outside `sources`, and those of each built-in family's sources. */
export async function configKeys(): Promise<{ root: Schema; families: Record<string, Schema> }> {
  const files = configFiles(process.cwd())
  const sourceOf = (chain: string, adapter: Adapter): Schema => {
    const { contract, options, tuning } = adapter.schemas(files)
    const common = sourceKeys(adapter, contract)
    const keys = {
      ...common,
      ...options.shape,
      ...tuning.shape,
      chain: z.enum([chain]).meta({ ...common.chain.meta() }),
    }
    return { title: `A source of the ${chain} family`, ...convert(z.strictObject(keys)) }
  }
  const families = await Promise.all(
    BUILT_IN_CHAINS.map(async (chain) => [chain, sourceOf(chain, await loadAdapter(chain, '.'))]),
  )
  return { root: convert(rootSchema(files)), families: Object.fromEntries(families) }
}

/** The config as a JSON Schema, for editors. It knows keys, types and words; the loader checks the rest. */
export async function configJsonSchema(): Promise<Schema> {
  const keys = await configKeys()
  const external: Schema = {
    title: 'A source with an adapter of its own',
    type: 'object',
    properties: { chain: { type: 'string', not: { enum: [...BUILT_IN_CHAINS] } } },
    required: ['chain'],
  }
  const root = loosen(keys.root)
  const builtIn = Object.values(keys.families).map(loosen)
  const sources: Schema = {
    ...(root.properties?.sources as Schema),
    additionalProperties: { anyOf: [...builtIn, external] },
  }
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'chainsink config',
    ...root,
    properties: { ...root.properties, sources },
  }
}

function convert(schema: z.ZodType): Schema {
  const { $schema: _, ...json } = z.toJSONSchema(schema, {
    io: 'input',
    target: 'draft-7',
    unrepresentable: 'any',
    override: keepDefault,
  })
  return json
}

/** zod drops the default of a key whose value is converted, but ours are written as a user would write them. */
function keepDefault({ zodSchema, jsonSchema }: { zodSchema: z.core.$ZodTypes; jsonSchema: Schema }): void {
  const { def } = zodSchema._zod
  if (def.type === 'default' && def.defaultValue !== null) jsonSchema.default = def.defaultValue
}

/** An editor shows a key's description and default only if they stand outside its alternatives. */
function loosen({ description, default: fallback, ...strict }: Schema): Schema {
  return {
    ...(description && { description }),
    ...(fallback !== undefined && { default: fallback }),
    ...withOtherForms(strict),
  }
}

/** Adds the forms that the loader reads before zod's types apply: variables, quoted numbers, one item for a list. */
function withOtherForms(strict: Schema): Schema {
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
