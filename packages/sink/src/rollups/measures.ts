import type { Expression, Measure } from './plan.ts'

/** How one measure is kept, as SQL. */
interface Keeping {
  /** The type of its stored column. */
  type: string
  /** The aggregate of some rows' `value`, without its FILTER. */
  over(value: string, order: string[]): string
  /** The aggregate that puts several such results together. */
  combine: 'sum' | 'min' | 'max'
  /** The same for two, either of which may be null. */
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
  const adding = { combine: 'sum', merge: add, show: asStored } as const
  if (aggregate === 'sum') return { ...adding, type: 'numeric', over: (value) => `sum(${value})` }
  // Distinct values are grouped before they are counted.
  if (aggregate === 'count' || aggregate === 'distinct')
    return { ...adding, type: 'bigint', over: (value) => `count(${value})` }

  const combine = aggregate === 'min' || aggregate === 'first' ? 'min' : 'max'
  const merge = (one: string, other: string): string => `${combine === 'min' ? 'least' : 'greatest'}(${one}, ${other})`
  if (aggregate === 'min' || aggregate === 'max')
    return { type: `${type} ${collation}`, over: (value) => `${combine}(${value})`, combine, merge, show: asStored }

  // The least array of a row's place and its value is the first row's. That needs no sort, and merges like a minimum.
  const placed = { combine, merge, show: (stored: string) => `${stored}[cardinality(${stored})]::${type}` } as const
  if (isNumber(measure))
    return { ...placed, type: 'numeric[]', over: (value, order) => `${combine}(array[${order}, ${value}]::numeric[])` }
  const over = (value: string, order: string[]): string => {
    const place = order.map((column) => `lpad(${column}::text, 20, '0')`)
    // JSON spells times alike whatever the session's DateStyle.
    const text = type === 'jsonb' ? `${value}::text` : `to_jsonb(${value}) #>> '{}'`
    return `${combine}(array[${place}, ${text}] collate "C")`
  }
  return { ...placed, type: 'text[] collate "C"', over }
}

/** SQL for a digest that is the same exactly when the values are equal, in any session. Values may be too long to index. */
export function digestOfValues(values: [sql: string, type: string][]): string {
  const spelled = values.map(([sql, type]) => {
    if (type === 'numeric') return `trim_scale(${sql})`
    return type === 'timestamp with time zone' ? `${sql} at time zone 'UTC'` : sql
  })
  return `sha256(convert_to(jsonb_build_array(${spelled})::text, 'UTF8'))`
}
