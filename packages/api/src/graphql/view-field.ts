import { GraphQLBoolean, GraphQLInputObjectType, GraphQLInt, GraphQLObjectType, GraphQLString } from 'graphql'
import { z } from 'zod'
import { badParameter, fields } from '#core'
import { anyOf, anyText } from '#query'
import {
  aggregateView,
  findView,
  jsonValue,
  type Operator,
  type Ordering,
  queryView,
  type ViewColumn,
  type ViewInfo,
  type Where,
} from '#query/relations'
import { validate } from '../validate.ts'
import { type Arguments, type Field, graphqlNames, pageField, withoutNulls } from './page-field.ts'
import { Direction, Json, listOf, RawJson, SafeInt, scalarOf, Value } from './scalars.ts'

type TextByColumn = Map<string, string | null | undefined>

const LOGIC = ['_and', '_or', '_not']
const MOST_CONDITIONS = 100
const OPERATOR_ALIASES: Record<string, Operator> = { in: 'eq', not_in: 'ne', is_null: 'null' }
const offsetSchema = z.object({ offset: fields.integer().optional() })

const Comparison = new GraphQLInputObjectType({
  name: 'Comparison',
  description: 'All that are given must hold.',
  fields: {
    ...Object.fromEntries(['eq', 'ne', 'gt', 'gte', 'lt', 'lte'].map((name) => [name, { type: Value }])),
    in: { type: listOf(Value) },
    not_in: { type: listOf(Value) },
    like: { type: GraphQLString, description: 'An SQL pattern, with % and _.' },
    ilike: { type: GraphQLString, description: 'The same, in any letter case.' },
    is_null: { type: GraphQLBoolean },
  },
})

function columnField(column: ViewColumn): Field<TextByColumn> {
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

/** The root field of any view or table, on the same queries as `/v1/views/{name}`. */
export function viewField(name: string, info: ViewInfo): Field {
  const columns = graphqlNames(info.columns, LOGIC)
  const columnOf = new Map(columns.map(([field, column]) => [field, column.name]))
  const each = <Config>(config: (column: ViewColumn) => Config): Record<string, Config> =>
    Object.fromEntries(columns.map(([field, column]) => [field, config(column)]))
  const whereType: GraphQLInputObjectType = new GraphQLInputObjectType({
    name: `${name}_where`,
    fields: () => ({
      ...each(() => ({ type: Comparison })),
      _and: { type: listOf(whereType) },
      _or: { type: listOf(whereType) },
      _not: { type: whereType },
    }),
  })
  const orderType = new GraphQLInputObjectType({ name: `${name}_order`, fields: each(() => ({ type: Direction })) })

  return pageField({
    name,
    description: info.description,
    row: new GraphQLObjectType({ name: `${name}_row`, fields: each(columnField) }),
    summed: columns.filter(([, { family }]) => family === 'number'),
    args: {
      where: { type: whereType },
      order_by: { type: listOf(orderType), description: 'One column in each object.' },
      offset: { type: GraphQLInt, description: 'Rows to pass over, in place of a cursor.' },
    },
    select(args, paging) {
      const where = readWhere(args.where ?? {}, columnOf)
      const order = ((args.order_by ?? []) as Arguments[]).map((one) => readOrdering(one, columnOf))
      const { offset } = validate(offsetSchema, args)
      if (offset && paging.cursor !== undefined) throw badParameter('offset', 'cannot be combined with cursor')
      // The view is looked up in each snapshot, since a subscription outlives a change of version.
      return {
        async page(snapshot) {
          const page = await queryView(snapshot, await findView(snapshot, info.name), {
            where,
            order,
            offset,
            ...paging,
          })
          const rows = page.rows.map((row) => new Map(page.columns.map((column, at) => [column.name, row[at]])))
          return { rows, nextCursor: page.nextCursor }
        },
        count: async (snapshot) =>
          (await aggregateView(snapshot, await findView(snapshot, info.name), { where })).count,
        async sum(snapshot, column) {
          const { sums } = await aggregateView(snapshot, await findView(snapshot, info.name), { where, sums: [column] })
          return sums[column] ?? null
        },
      }
    },
  })
}

function readOrdering(given: Arguments, columnOf: Map<string, string>): Ordering {
  const [first, second] = Object.entries(withoutNulls(given))
  // The keys of an input object have no order.
  if (!first || second)
    throw badParameter('order_by', 'takes one column in each object, as in [{ a: desc }, { b: asc }]')
  return { column: columnOf.get(first[0]) as string, descending: first[1] === 'desc' }
}

function readWhere(whole: unknown, columnOf: Map<string, string>): Where {
  let conditions = 0
  const count = (): void => {
    if (++conditions > MOST_CONDITIONS) throw badParameter('where', `takes at most ${MOST_CONDITIONS} conditions`)
  }
  const test = (field: string, name: string, given: unknown): Where => {
    count()
    // Passing over it would select every row, which nobody who compares with null means.
    if (given === null) throw badParameter(`${field}.${name}`, 'must not be null: use is_null, or leave it out')
    if (Array.isArray(given) && given.length === 0) return name === 'in' ? { or: [] } : { and: [] }
    const { data: values, error } = anyOf(anyText).safeParse([given].flat().map(String))
    if (!values) throw badParameter(`${field}.${name}`, error.issues[0]?.message ?? 'is not valid')
    return { column: columnOf.get(field) as string, operator: OPERATOR_ALIASES[name] ?? (name as Operator), values }
  }
  const read = (given: unknown): Where => {
    count()
    const parts = Object.entries(withoutNulls(given)).flatMap(([field, value]): Where | Where[] => {
      if (field === '_and') return (value as unknown[]).map(read)
      if (field === '_or') return { or: (value as unknown[]).map(read) }
      if (field === '_not') return { not: read(value) }
      return Object.entries(value as Arguments).map(([name, operand]) => test(field, name, operand))
    })
    return { and: parts }
  }
  return read(whole)
}
