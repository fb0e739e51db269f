import { closest, distance } from 'fastest-levenshtein'
import type { z } from 'zod'
import { badParameter } from '#core'

const LONGEST_NAME_SHOWN = 80

/** Reads a query string. A repeated parameter becomes a list, and `arg.to` becomes key `to` of `arg`. */
export function parseQuery<Schema extends z.ZodObject>(schema: Schema, search: string): z.output<Schema> {
  const known = Object.keys(schema.shape)
  // A loose schema's route checks the other names itself.
  const open = schema.def.catchall?._zod.def.type === 'unknown'
  const given = new URLSearchParams(search)
  const input: Record<string, unknown> = {}
  for (const name of new Set(given.keys())) {
    const values = given.getAll(name)
    const value = values.length > 1 ? values : values[0]
    const [group = '', ...path] = name.split('.')
    if (!open && !known.includes(group)) throw badParameter(shown(name), unknownParameter(group, known))
    if (open || path.length === 0) input[name] = value
    else if (!given.has(group)) input[group] = { ...(input[group] as object), [path.join('.')]: value }
  }
  return validate(schema, input)
}

/** Parses named values, or refuses them by the name of the first that is wrong. */
export function validate<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input, { error: wording })
  if (result.success) return result.data
  const [issue] = result.error.issues as [z.core.$ZodIssue]
  const path = issue.code === 'unrecognized_keys' ? [...issue.path, issue.keys[0]] : issue.path
  // Values by path carry their whole dotted name as the key.
  const names = path.filter((part) => typeof part === 'string')
  const name = names.reduce((whole, part) => (`${part}.`.startsWith(`${whole}.`) ? part : `${whole}.${part}`), names[0])
  throw badParameter(shown(name ?? 'body'), issue.message)
}

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'unrecognized_keys') return 'is unknown'
  if (issue.code === 'invalid_value') return `must be one of: ${issue.values.join(', ')}`
  if (issue.code !== 'invalid_type') return undefined
  return issue.input === undefined ? 'is required' : `must be one ${issue.expected}`
}

function unknownParameter(name: string, known: string[]): string {
  if (known.length === 0) return 'is unknown: this route takes none'
  const nearest = closest(name, known)
  const hint = distance(name, nearest) <= 2 ? `the nearest is "${nearest}"` : `this route takes ${known.join(', ')}`
  return `is unknown: ${hint}`
}

function shown(name: string): string {
  return name.length > LONGEST_NAME_SHOWN ? `${name.slice(0, LONGEST_NAME_SHOWN)}…` : name
}
