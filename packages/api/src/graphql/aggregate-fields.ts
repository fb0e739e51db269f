import {
  type FieldNode,
  GraphQLEnumType,
  GraphQLInputObjectType,
  GraphQLInt,
  GraphQLNonNull,
  GraphQLObjectType,
  type GraphQLResolveInfo,
  Kind,
  type SelectionSetNode,
} from 'graphql'
import { z } from 'zod'
import { badParameter, fields } from '#core'
import type { Snapshot } from '#query'
import { type Aggregation, type Measure, PERIODS, type TextRow, type ViewColumn } from '#query/relations'
import { keysetFields } from '../paging.ts'
import { validate } from '../validate.ts'
import {
  type Arguments,
  byField,
  type Field,
  graphqlNames,
  type NamedColumns,
  onlyEntry,
  type TextByColumn,
  textField,
  withinLimit,
  withoutNulls,
} from './fields.ts'
import { BigNumber, Direction, listOf, SafeInt } from './scalars.ts'

export interface Aggregable {
  aggregate(snapshot: Snapshot, aggregation: Aggregation): Promise<TextRow[]>
}

type OfColumn = Extract<Measure, { column: string }>
type Of = OfColumn['of']

/** One of `sum`, `min` and so on, with the columns that it takes. */
interface Part {
  of: Of
  columns: NamedColumns
  type: GraphQLObjectType
}

const DESCRIPTIONS: Record<Of, string> = {
  key: 'The values that the rows share. Select only columns that are in by.',
  sum: 'Exact sums over all pages; null where there is nothing to add.',
  avg: 'Averages of the values that are not null, to at least 18 decimal places.',
  min: 'The least value of each column.',
  max: 'The greatest value of each column.',
}

const Period = new GraphQLEnumType({ name: 'Period', values: Object.fromEntries(PERIODS.map((name) => [name, {}])) })
const slicing = z.object({ limit: keysetFields.limit, offset: fields.integer().default(0) })

/** The fields of a page that cover all its matching rows. Each is one statement, however many columns it is asked for. */
export function aggregateFields(
  name: string,
  columns: NamedColumns,
  summed: NamedColumns,
): Record<string, Field<Aggregable>> {
  const ordered = columns.filter(([, { family, type }]) => family !== 'other' && type !== 'boolean')
  const exact = ({ name }: ViewColumn): Field<TextByColumn> => ({ type: BigNumber, resolve: (row) => row.get(name) })
  const part = (of: Of, columns: NamedColumns, field: typeof exact): Part => ({
    of,
    columns,
    type: new GraphQLObjectType({ name: `${name}_${of}`, fields: byField(columns, field) }),
  })
  const totals = [
    part('sum', summed, exact),
    part('avg', summed, exact),
    part('min', ordered, textField),
    part('max', ordered, textField),
  ].filter(({ columns }) => columns.length > 0)
  return {
    count: {
      type: SafeInt,
      description: 'Exactly how many rows match, on all pages.',
      extensions: { reads: true },
      async resolve({ aggregate }, _args, { read }) {
        const [row] = await read((snapshot) => aggregate(snapshot, { measures: [{ of: 'count' }] }))
        return Number(row?.[0])
      },
    },
    ...Object.fromEntries(totals.map((total) => [total.of, totalField(total)])),
    groups: groupsField(name, columns, [part('key', columns, textField), ...totals]),
  }
}

function totalField(part: Part): Field<Aggregable> {
  return {
    type: part.type,
    description: DESCRIPTIONS[part.of],
    extensions: { reads: true },
    async resolve({ aggregate }, _args, { read }, info) {
      const measures = measuresIn(info.fieldNodes, part, info)
      const [row = []] = await read((snapshot) => aggregate(snapshot, { measures }))
      return valuesOf(part.of, measures, row)
    },
  }
}

function groupsField(name: string, columns: NamedColumns, parts: Part[]): Field<Aggregable> {
  // An enum cannot have these three values.
  const named = graphqlNames(
    columns.map(([field, column]) => ({ name: field, column })),
    ['true', 'false', 'null'],
  )
  const values = Object.fromEntries(named.map(([value, { column }]) => [value, { value: column.name }]))
  const directions = new GraphQLInputObjectType({
    name: `${name}_directions`,
    fields: byField(columns, () => ({ type: Direction })),
  })
  const ranking = new GraphQLInputObjectType({
    name: `${name}_ranking`,
    fields: { count: { type: Direction }, ...Object.fromEntries(parts.map(({ of }) => [of, { type: directions }])) },
  })
  const group = new GraphQLObjectType({
    name: `${name}_group`,
    fields: {
      count: { type: SafeInt },
      ...Object.fromEntries(parts.map(({ of, type }) => [of, { type, description: DESCRIPTIONS[of] }])),
    },
  })
  return {
    type: listOf(group),
    description: 'The matching rows, grouped by some of their columns.',
    extensions: { reads: true, listed: slicing },
    args: {
      by: { type: new GraphQLNonNull(listOf(new GraphQLEnumType({ name: `${name}_column`, values }))) },
      period: { type: Period, description: 'Groups the times in by into these periods, in UTC.' },
      order_by: { type: listOf(ranking), description: 'Such as { sum: { amount: desc } }. The default is by key.' },
      limit: { type: GraphQLInt, description: 'The most groups to give. If there are more, it must be given.' },
      offset: { type: GraphQLInt, description: 'Groups to pass over.' },
    },
    async resolve({ aggregate }, all, { read }, info) {
      const args = withoutNulls(all)
      const selected = subfields(info.fieldNodes, info)
      const measures = parts.flatMap((part) =>
        measuresIn(
          selected.filter((node) => node.name.value === part.of),
          part,
          info,
        ),
      )
      const groups = readGrouping(args, columns, parts, measures)
      const { limit } = groups
      const rows = await read((snapshot) =>
        aggregate(snapshot, { measures: [...measures, { of: 'count' }], groups: { ...groups, limit: limit + 1 } }),
      )
      return withinLimit(rows, limit, args).map((row) => ({
        count: Number(row.at(-1)),
        ...Object.fromEntries(parts.map(({ of }) => [of, valuesOf(of, measures, row)])),
      }))
    },
  }
}

function readGrouping(
  args: Arguments,
  columns: NamedColumns,
  parts: Part[],
  selected: OfColumn[],
): NonNullable<Aggregation['groups']> {
  const by = [...new Set(args.by as string[])]
  if (by.length === 0) throw badParameter('by', 'needs a column')
  const period = args.period as (typeof PERIODS)[number] | undefined
  if (period && !columns.some(([, { name, type }]) => by.includes(name) && /^(timestamp|date)/.test(type)))
    throw badParameter('period', 'needs a time in by, such as block_time')
  const order = ((args.order_by ?? []) as Arguments[]).map((given): { measure: Measure; descending: boolean } => {
    const [of, inner] = onlyEntry(given)
    if (of === 'count') return { measure: { of }, descending: inner === 'desc' }
    const [field, direction] = onlyEntry(inner)
    const column = parts.find((part) => part.of === of)?.columns.find(([name]) => name === field)?.[1].name
    if (column === undefined) throw badParameter('order_by', `cannot take the ${of} of ${field}`)
    return { measure: { of: of as Of, column }, descending: direction === 'desc' }
  })
  for (const measure of [...selected, ...order.map(({ measure }) => measure)]) {
    if (measure.of === 'key' && !by.includes(measure.column))
      throw badParameter('by', `must have ${measure.column}, since key names it`)
  }
  return { by, period, order, ...validate(slicing, args) }
}

function measuresIn(nodes: readonly FieldNode[], { of, columns }: Part, info: GraphQLResolveInfo): OfColumn[] {
  const selected = subfields(nodes, info).map((node) => node.name.value)
  return columns.filter(([field]) => selected.includes(field)).map(([, { name }]) => ({ of, column: name }))
}

function valuesOf(of: Of, measures: OfColumn[], row: TextRow): TextByColumn {
  return new Map(measures.flatMap((measure, at) => (measure.of === of ? [[measure.column, row[at]]] : [])))
}

/** The fields that are selected within these, through any fragments. */
function subfields(nodes: readonly { selectionSet?: SelectionSetNode }[], info: GraphQLResolveInfo): FieldNode[] {
  return nodes
    .flatMap(({ selectionSet }) => selectionSet?.selections ?? [])
    .flatMap((node) => {
      if (node.kind === Kind.FIELD) return node
      return subfields([node.kind === Kind.INLINE_FRAGMENT ? node : (info.fragments[node.name.value] ?? {})], info)
    })
}
