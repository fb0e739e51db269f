import type { Bind } from './conditions.ts'

/** Equality at a path inside jsonb, in SQL and in memory. */

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/
const ARRAY_INDEX = /^(0|[1-9]\d{0,8})$/
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.]*/g
/** jsonb cannot hold NUL, so no real string starts with it. */
const NUMBER_MARK = '\0'
const MOST_SHAPES = 8

/** The JSON texts that a typed value can stand for. */
export function jsonForms(text: string): string[] {
  const bare = NUMBER.test(text) || text === 'true' || text === 'false'
  return bare ? [JSON.stringify(text), text] : [JSON.stringify(text)]
}

export function jsonMatchSql(column: string, path: string[], forms: string[], bind: Bind): string {
  // Containment is what the GIN index answers. A numeric key may be an object's or an array's.
  let shapes = forms
  for (const key of path.toReversed()) {
    const objects = shapes.map((shape) => `{${JSON.stringify(key)}:${shape}}`)
    shapes = ARRAY_INDEX.test(key) ? [...objects, ...shapes.map((shape) => `[${shape}]`)] : objects
  }
  const contains = (): string => `(${shapes.map((shape) => `${column} @> ${bind(shape)}::jsonb`).join(' or ')})`
  if (shapes.length === forms.length) return contains()

  // Containment ignores positions in arrays.
  const steps = path.map((key) => (ARRAY_INDEX.test(key) ? `#> '{${key}}'` : `-> ${bind(key)}::text`))
  const equals = `${column} ${steps.join(' ')} = any(${bind(forms)}::jsonb[])`
  return shapes.length > forms.length * MOST_SHAPES ? equals : `${contains()} and ${equals}`
}

/** Parses jsonb's text, or a form, so that `===` compares numbers exactly, as jsonb does. */
export function parseComparable(json: string): unknown {
  const mark = (token: string): string => {
    if (token.startsWith('"')) return token
    const number = token.includes('.') ? token.replace(/\.?0*$/, '') : token
    return JSON.stringify(NUMBER_MARK + (number === '-0' ? '0' : number))
  }
  return JSON.parse(json.replace(STRING_OR_NUMBER, mark))
}

export function valueAt(root: unknown, path: string[]): unknown {
  let value = root
  for (const key of path) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined
    if (Array.isArray(value) && !ARRAY_INDEX.test(key)) return undefined
    value = (value as Record<string, unknown>)[key]
  }
  return value
}
