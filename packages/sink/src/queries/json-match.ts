import { EVENTS, UNINDEXED_ARGUMENTS } from '../rows/block-tables.ts'
import { ACCOUNT_ARGUMENTS, ACCOUNT_INDEXES, accountHash, accountKey, foldCase } from './account-key.ts'
import type { Bind, Condition } from './conditions.ts'

/**
 * Equality at a path inside jsonb, in SQL and in memory. As in jsonpath's lax mode, a key is also
 * looked for in the elements of an array, and an array at the end matches if an element does.
 */

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.]*/g
/** jsonb cannot hold NUL, so no real string starts with it. */
const NUMBER_MARK = '\0'

/** The JSON texts that a typed value can stand for. */
export function jsonForms(text: string): string[] {
  const bare = NUMBER.test(text) || text === 'true' || text === 'false'
  return bare ? [JSON.stringify(text), text] : [JSON.stringify(text)]
}

export function isArrayIndex(key: string): boolean {
  return /^(0|[1-9]\d{0,8})$/.test(key)
}

/** A jsonpath predicate, which the GIN index answers. A numeric key may be an object's or an array's. */
function jsonPredicate(path: string[], forms: string[]): string {
  let routes = ['$']
  for (const key of path) {
    const steps = [`.${JSON.stringify(key)}`, ...(isArrayIndex(key) ? [`[${key}]`] : [])]
    routes = routes.flatMap((route) => steps.map((step) => route + step))
  }
  return routes.flatMap((route) => forms.map((form) => `${route} == ${form}`)).join(' || ')
}

/** The values that `jsonPredicate` compares. */
export function valuesAt(root: unknown, path: string[]): unknown[] {
  const asList = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value])
  const member = (value: unknown, key: string): unknown[] =>
    typeof value === 'object' && value !== null && !Array.isArray(value) && Object.hasOwn(value, key)
      ? [(value as Record<string, unknown>)[key]]
      : []
  let values = [root]
  for (const key of path) {
    values = values
      .map(asList)
      .flatMap((list) => [
        ...list.flatMap((element) => member(element, key)),
        ...(isArrayIndex(key) ? list.slice(Number(key), Number(key) + 1) : []),
      ])
  }
  return values.flat()
}

/** Every scalar in a value, at any depth. */
export function leavesOf(value: unknown): unknown[] {
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(leavesOf) : [value]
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

/** The value at the path is one of these JSON texts. */
export function jsonEquals(column: string, path: string[], forms: string[]): Condition {
  const searched =
    column === 'args' && !path.some((key) => UNINDEXED_ARGUMENTS.includes(key)) ? 'searchable(args)' : column
  const wanted = new Set(forms.map(parseComparable))
  return {
    sql: (bind) => `${searched} @@ ${bind(jsonPredicate(path, forms))}::jsonpath`,
    test: (row) => valuesAt(row.comparable(column), path).some((value) => wanted.has(value)),
    guessed: true,
    byAccount: column === 'args' ? byAccount(path, forms) : undefined,
  }
}

const ACCOUNTS_INDEXED = ACCOUNT_INDEXES.every((index) => EVENTS.leafIndexes?.includes(index))

/** An index gives the order for one key only, so the forms must be spellings of one string. */
function byAccount([name = '', ...deeper]: string[], forms: string[]): Condition['byAccount'] {
  if (!ACCOUNTS_INDEXED || deeper.length > 0 || !ACCOUNT_ARGUMENTS.includes(name)) return undefined
  if (!forms.every((form) => form.startsWith('"'))) return undefined
  const texts = forms.map((form) => JSON.parse(form) as string)
  if (new Set(texts.map(foldCase)).size !== 1) return undefined
  const key = accountKey(name)
  // coalesce keeps the planner from counting the test twice, and from taking the other index.
  const exactly = (bind: Bind): string => `coalesce(args -> '${name}' = any(${bind(forms)}::jsonb[]), false)`
  return { key, sql: (bind) => `${key} = ${accountHash(bind(texts[0]))} and ${exactly(bind)}` }
}
