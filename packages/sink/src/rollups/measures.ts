import type { Expression, Measure } from './plan.ts'

/** How one measure is kept, as SQL. */
interface Keeping {
  /** The type of its stored column. */
  type: string
  /** The aggregate of some rows' `value`, without its FILTER. */
  over(value: string, order: string[]): string
  /** That of the rows behind two such results, either of which may be null. */
  merge(one: string, other: string): string
  /** What a reader sees of it. */
  show(stored: string): string
}

const NUMBERS = ['smallint', 'integer', 'bigint', 'numeric']

export function isNumber({ type }: Expression): boolean {
  return NUMBERS.includes(type)
}

const add = (one: string, other: string): string => `coalesce(${one} + ${other}, ${one}, ${other})`
const asStored = (stored: string): string => stored

export function keeping(measure: Measure): Keeping {
  const { aggregate, type, collation } = measure
  if (aggregate === 'count') return { type: 'bigint', over: (value) => `count(${value})`, merge: add, show: asStored }
  if (aggregate === 'distinct')
    return { type: 'bigint', over: (value) => `count(distinct ${value})`, merge: add, show: asStored }
  if (aggregate === 'sum') return { type: 'numeric', over: (value) => `sum(${value})`, merge: add, show: asStored }

  const [extreme, either] = aggregate === 'min' || aggregate === 'first' ? ['min', 'least'] : ['max', 'greatest']
  const merge = (one: string, other: string): string => `${either}(${one}, ${other})`
  if (aggregate === 'min' || aggregate === 'max')
    return { type: `${type} ${collation}`, over: (value) => `${extreme}(${value})`, merge, show: asStored }

  // The least array of a row's place and its value is the first row's. That needs no sort, and merges like a minimum.
  const show = (stored: string): string => `${stored}[cardinality(${stored})]::${type}`
  if (isNumber(measure))
    return {
      type: 'numeric[]',
      over: (value, order) => `${extreme}(array[${order}, ${value}]::numeric[])`,
      merge,
      show,
    }
  const over = (value: string, order: string[]): string => {
    const place = order.map((column) => `lpad(${column}::text, 20, '0')`)
    // JSON spells times alike whatever the session's DateStyle.
    const text = type === 'jsonb' ? `${value}::text` : `to_jsonb(${value}) #>> '{}'`
    return `${extreme}(array[${place}, ${text}] collate "C")`
  }
  return { type: 'text[] collate "C"', over, merge, show }
}

/** SQL for a digest that is the same exactly when the values are equal, in any session. Values may be too long to index. */
export function digestOfValues(values: [sql: string, type: string][]): string {
  const spelled = values.map(([sql, type]) => {
    if (type === 'numeric') return `trim_scale(${sql})`
    return type === 'timestamp with time zone' ? `${sql} at time zone 'UTC'` : sql
  })
  return `sha256(convert_to(jsonb_build_array(${spelled})::text, 'UTF8'))`
}
