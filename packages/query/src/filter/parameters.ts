import { z } from 'zod'
import { fields, scalarAsText, storableText } from '#core'
import { isArrayIndex } from './json-match.ts'

/** The values that filters take, from a URL, a config file or JSON. */

const LONGEST_VALUE = 1_000
const MOST_VALUES = 100
const MOST_PATHS = 16
const DEEPEST_PATH = 12
/** Each one doubles the size of the query. */
const MOST_INDEXES = 3

export function isInt64(text: string): boolean {
  return /^(0|-?[1-9]\d{0,18})$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text)
}

/** Any text that PostgreSQL can be asked about, the empty one included. */
export const anyText = z
  .string({ error: 'must be one piece of text' })
  .max(LONGEST_VALUE, `must be at most ${LONGEST_VALUE} characters long`)
  .refine((value) => storableText(value) === value, 'must not hold NUL or broken Unicode')

export const someText = anyText.min(1, 'must not be empty')

/** One value, or several of which any may match. */
export function anyOf<Item>(item: z.ZodType<Item>): z.ZodType<Item[]> {
  return fields.oneOrMany(item).refine((items) => items.length <= MOST_VALUES, `takes at most ${MOST_VALUES} values`)
}

/** A whole number of up to 63 bits, as text. */
export const bigIndex = z.preprocess(
  scalarAsText,
  fields.converted((text) => {
    const decimal = /^(\d{1,30}|0x[\da-f]{1,30})$/i.test(text) ? BigInt(text).toString() : ''
    if (isInt64(decimal)) return decimal
    throw new Error('must be a whole number below 2^63')
  }),
)

/** `a.b` is key `b` within key `a`; `a\.b` is one key. */
export function splitPath(path: string): string[] {
  return path.split(/(?<!\\)\./).map((key) => key.replaceAll('\\.', '.'))
}

/** Values by dotted path, such as `{ 'arg.order.id': ['7'] }` for `prefix` `arg`. Nested tables are flattened. */
export function valuesByPath(prefix: string): z.ZodType<Record<string, string[]>> {
  const flatten = (value: unknown, path: string): [string, unknown][] =>
    typeof value === 'object' && value !== null && !Array.isArray(value) && splitPath(path).length <= DEEPEST_PATH
      ? Object.entries(value).flatMap(([key, inner]) => flatten(inner, `${path}.${key}`))
      : [[path, value]]
  const paths = z.record(z.string(), anyOf(z.preprocess(scalarAsText, anyText))).superRefine((record, context) => {
    for (const [index, path] of Object.keys(record).entries()) {
      const problem = index < MOST_PATHS ? problemWithPath(path) : `is one too many: a filter takes ${MOST_PATHS}`
      if (problem) context.addIssue({ code: 'custom', path: [path], message: problem })
    }
  })
  return z.preprocess((value) => Object.fromEntries(flatten(value, prefix)), paths)
}

function problemWithPath(path: string): string | undefined {
  const [prefix, ...keys] = splitPath(path)
  if (keys.length === 0 || keys.includes('')) return `needs a name after each dot, as in ${prefix}.from`
  if (keys.length > DEEPEST_PATH) return `is nested more than ${DEEPEST_PATH} deep`
  if (keys.filter(isArrayIndex).length > MOST_INDEXES) return `has more than ${MOST_INDEXES} numbers in its path`
  return anyText.safeParse(path).error?.issues[0]?.message
}
