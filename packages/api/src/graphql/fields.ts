import type { GraphQLFieldConfig } from 'graphql'
import { badParameter } from '#core'
import { jsonValue, type ViewColumn } from '#query/relations'
import type { Context } from './context.ts'
import { Json, RawJson, SafeInt, scalarOf } from './scalars.ts'

export type Arguments = Record<string, unknown>
export type Field<Source = unknown> = GraphQLFieldConfig<Source, Context, Arguments>

/** Columns with the names of their fields. */
export type NamedColumns = [field: string, column: ViewColumn][]

/** A row as PostgreSQL's own text. */
export type TextByColumn = Map<string, string | null | undefined>

/** The keys that nest a `where` or a `filter`. */
export const LOGIC = ['_and', '_or', '_not']
const MOST_CONDITIONS = 100

/** GraphQL clients send null for what they leave out. */
export function withoutNulls(given: unknown): Arguments {
  return Object.fromEntries(Object.entries(given ?? {}).filter(([, value]) => value !== null))
}

export function byField<Config>(columns: NamedColumns, config: (column: ViewColumn) => Config): Record<string, Config> {
  return Object.fromEntries(columns.map(([field, column]) => [field, config(column)]))
}

export function textField(column: ViewColumn): Field<TextByColumn> {
  const type = scalarOf(column)
  return {
    type,
    description: column.description,
    resolve(row) {
      const text = row.get(column.name) ?? null
      const json = type === SafeInt && text !== null ? text : jsonValue(text, column.typeId)
      return type === Json || type === SafeInt ? new RawJson(json) : JSON.parse(json)
    },
  }
}

/** Counts the conditions of one argument, and refuses too many. */
export function conditionCounter(parameter: string): (added?: number) => void {
  let conditions = 0
  return (added = 1) => {
    conditions += added
    if (conditions > MOST_CONDITIONS) throw badParameter(parameter, `takes at most ${MOST_CONDITIONS} conditions`)
  }
}

/** The one key of an object in `order_by`, and its value. The keys of an input object have no order. */
export function onlyEntry(given: unknown): [string, unknown] {
  const [first, second] = Object.entries(withoutNulls(given))
  if (first && !second) return first
  throw badParameter('order_by', 'takes one column in each object, as in [{ a: desc }, { b: asc }]')
}

/** A list has no cursor to show that it was cut short, so only a `limit` that was given may cut it. */
export function withinLimit<Row>(rows: Row[], limit: number, args: Arguments): Row[] {
  if (rows.length <= limit || args.limit !== undefined) return rows.slice(0, limit)
  throw badParameter('limit', `is needed, since this list has more than ${limit} items`)
}

/** Gives each name a GraphQL name that is not in `taken`. Those that are valid as they are choose first. */
export function graphqlNames<Item extends { name: string }>(items: Item[], taken: string[] = []): [string, Item][] {
  const used = new Set(taken)
  const valid = (name: string): string => name.replace(/\W/g, '_').replace(/^(?=\d)|^__+/, '_')
  const kept = items.filter(({ name }) => name === valid(name) && !used.has(name))
  for (const { name } of kept) used.add(name)
  return items.map((item) => {
    if (kept.includes(item)) return [item.name, item]
    const stem = valid(item.name)
    let name = stem
    for (let suffix = 2; used.has(name); suffix++) name = valid(`${stem}_${suffix}`)
    used.add(name)
    return [name, item]
  })
}
