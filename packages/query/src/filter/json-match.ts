import { ACCOUNT_ARGUMENTS, foldCase, UNINDEXED_ARGUMENTS } from '#sink/rows'
import { parseComparable } from './comparable.ts'
import type { Account, Condition } from './condition.ts'

/**
 * Equality at a path inside jsonb, in SQL and in memory. As in jsonpath's lax mode, a key is also
 * looked for in the elements of an array, and an array at the end matches if an element does.
 */

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/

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

/** The value at the path is one of these JSON texts. */
export function jsonEquals(column: string, path: string[], forms: string[]): Condition {
  const searched =
    column === 'args' && !path.some((key) => UNINDEXED_ARGUMENTS.includes(key)) ? 'searchable(args)' : column
  const wanted = new Set(forms.map(parseComparable))
  return {
    sql: (bind) => `${searched} @@ ${bind(jsonPredicate(path, forms))}::jsonpath`,
    test: (row) => valuesAt(row.comparable(column), path).some((value) => wanted.has(value)),
    guessed: true,
    account: column === 'args' ? accountOf(path, forms) : undefined,
  }
}

/** An index gives the order for one account only. */
function accountOf([argument = '', ...deeper]: string[], forms: string[]): Account | undefined {
  if (deeper.length > 0 || !ACCOUNT_ARGUMENTS.includes(argument)) return undefined
  if (!forms.every((form) => form.startsWith('"'))) return undefined
  const spellings = forms.map((form) => JSON.parse(form) as string)
  return new Set(spellings.map(foldCase)).size === 1 ? { argument, spellings } : undefined
}
