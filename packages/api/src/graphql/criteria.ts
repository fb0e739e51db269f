import { GraphQLBoolean, type GraphQLFieldConfigArgumentMap, GraphQLInputObjectType, GraphQLString } from 'graphql'
import { badParameter } from '#core'
import { anyOf, anyText } from '#query'
import type { Operator, Ordering, Where } from '#query/relations'
import { type Arguments, byField, conditionCounter, type NamedColumns, onlyEntry, withoutNulls } from './fields.ts'
import { Direction, listOf, Value } from './scalars.ts'

/** The arguments `where` and `order_by` of one view. */
export interface Criteria {
  args: GraphQLFieldConfigArgumentMap
  read(args: Arguments): { where: Where; order: Ordering[] }
}

const OPERATOR_ALIASES: Record<string, Operator> = { in: 'eq', not_in: 'ne', is_null: 'null' }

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

/** An input type with these fields, which nests through `_and`, `_or` and `_not`. */
export function nestingType(name: string, fields: GraphQLFieldConfigArgumentMap): GraphQLInputObjectType {
  const type: GraphQLInputObjectType = new GraphQLInputObjectType({
    name,
    fields: () => ({
      ...fields,
      _and: { type: listOf(type), description: 'All of these must hold.' },
      _or: { type: listOf(type), description: 'One of these must hold.' },
      _not: { type, description: 'This must not hold.' },
    }),
  })
  return type
}

export function criteriaOf(name: string, columns: NamedColumns): Criteria {
  const columnOf = new Map(columns.map(([field, column]) => [field, column.name]))
  const order = new GraphQLInputObjectType({
    name: `${name}_order`,
    fields: byField(columns, () => ({ type: Direction })),
  })
  return {
    args: {
      where: {
        type: nestingType(
          `${name}_where`,
          byField(columns, () => ({ type: Comparison })),
        ),
      },
      order_by: { type: listOf(order), description: 'One column in each object.' },
    },
    read: (args) => ({
      where: readWhere(args.where ?? {}, columnOf),
      order: ((args.order_by ?? []) as Arguments[])
        .map(onlyEntry)
        .map(([field, direction]) => ({ column: columnOf.get(field) as string, descending: direction === 'desc' })),
    }),
  }
}

function readWhere(whole: unknown, columnOf: Map<string, string>): Where {
  const count = conditionCounter('where')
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
