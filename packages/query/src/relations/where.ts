import { badParameter } from '#core'
import { type Bind, escapeIdentifier, type Queryable, sqlState } from '#postgres'
import { anyOf, anyText } from '../filter/parameters.ts'
import type { Snapshot } from '../read/snapshot.ts'
import { findColumn, type ViewColumn, type ViewInfo } from './catalog.ts'

const COMPARISONS = { gt: '>', gte: '>=', lt: '<', lte: '<=', like: 'like', ilike: 'ilike' } as const
export const OPERATORS = ['eq', 'ne', 'gt', 'gte', 'lt', 'lte', 'like', 'ilike', 'null'] as const
export type Operator = (typeof OPERATORS)[number]

/** With several values any may match, and for `ne` none. `null` takes `true` or `false`. */
export interface ColumnTest {
  column: string
  operator: Operator
  /** As PostgreSQL would read them for the column's type. */
  values: string[]
}

export type Where = ColumnTest | { and: Where[] } | { or: Where[] } | { not: Where }

/** Columns in which an address or a hash is found in any spelling. In others, only one that begins with 0x is. */
const ADDRESS_COLUMNS = ['contract', 'token', 'holder', 'from_address', 'to_address']
const HASH_COLUMNS = ['tx_hash', 'block_hash']

/** Reads `amount.gte=5` and `name=Transfer`, as a URL or the command line gives them. */
export function parseFilters(view: ViewInfo, filters: [key: string, values: unknown][]): Where {
  const and = filters.map(([key, given]): ColumnTest => {
    const named = view.columns.some(({ name }) => name === key)
      ? undefined
      : OPERATORS.find((one) => key.endsWith(`.${one}`))
    const { data: values, error } = anyOf(anyText).safeParse(given)
    const { name } = findColumn(view, named ? key.slice(0, -named.length - 1) : key, key)
    if (!values) throw badParameter(key, error.issues[0]?.message ?? 'is not valid')
    return { column: name, operator: named ?? 'eq', values }
  })
  return { and }
}

/** The pattern for LIKE that finds this text anywhere. */
export const containing = (text: string): string => `%${text.replace(/[\\%_]/g, '\\$&')}%`

/** The column of relation `v` in the form that compares and sorts. */
export function comparable(column: ViewColumn): string {
  return `v.${escapeIdentifier(column.name)}${column.family === 'other' ? '::text' : ''}`
}

/** Refuses a value that its column cannot hold, so that a later failure is the view's and not the user's. */
export async function checkValues(
  db: Queryable,
  column: ViewColumn,
  values: (string | null)[],
  parameter: string,
): Promise<void> {
  if (column.family === 'text' || column.family === 'other') return
  await db.rows(`select $1::${column.type}[] is null`, [values]).catch((error: unknown) => {
    throw sqlState(error)?.startsWith('22') ? badParameter(parameter, `must be of type ${column.type}`) : error
  })
}

/** Checks the tests, and gives their SQL over relation `v`. */
export async function whereSql(snapshot: Snapshot, view: ViewInfo, where: Where, bind: Bind): Promise<string> {
  if ('not' in where) return `(${await whereSql(snapshot, view, where.not, bind)}) is not true`
  if ('column' in where) return testSql(snapshot, findColumn(view, where.column, where.column), where, bind)
  const parts: string[] = []
  for (const part of 'and' in where ? where.and : where.or)
    parts.push(`(${await whereSql(snapshot, view, part, bind)})`)
  return 'and' in where ? parts.join(' and ') || 'true' : parts.join(' or ') || 'false'
}

async function testSql(
  snapshot: Snapshot,
  column: ViewColumn,
  { operator, values }: ColumnTest,
  bind: Bind,
): Promise<string> {
  const parameter = operator === 'eq' ? column.name : `${column.name}.${operator}`
  const value = comparable(column)
  if (operator === 'null') {
    if (!/^(true|false)$/.test(values.join())) throw badParameter(parameter, 'must be true or false')
    return `${value} is ${values[0] === 'true' ? '' : 'not '}null`
  }
  const isPattern = operator === 'like' || operator === 'ilike'
  if (!isPattern) await checkValues(snapshot, column, values, parameter)
  else if (values.some((pattern) => pattern.replace(/\\./gs, '').includes('\\')))
    throw badParameter(parameter, 'must not end in a lone backslash')
  if (operator !== 'eq' && operator !== 'ne') {
    const tests = values.map((one) => `${value}${isPattern ? '::text' : ''} ${COMPARISONS[operator]} ${bind(one)}`)
    return tests.join(' or ') || 'false'
  }
  const forms = column.family === 'text' ? await spellings(snapshot, column.name, values) : values
  const equals = `${value} = ${forms.length === 1 ? bind(forms[0]) : `any(${bind(forms)})`}`
  return operator === 'eq' ? equals : `(${equals}) is not true`
}

async function spellings(snapshot: Snapshot, column: string, values: string[]): Promise<string[]> {
  const forms = new Set(values)
  for (const value of values) {
    const hex = /^0x/i.test(value)
    const [address, hash] = [hex || ADDRESS_COLUMNS.includes(column), hex || HASH_COLUMNS.includes(column)]
    for (const { spelling } of address || hash ? await snapshot.sources() : []) {
      if (address) forms.add(spelling.spellAddress(value) ?? value)
      if (hash) forms.add(spelling.spellHash(value) ?? value)
    }
  }
  return [...forms]
}
