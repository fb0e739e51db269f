import {
  type GraphQLFieldConfig,
  type GraphQLFieldConfigArgumentMap,
  GraphQLInt,
  GraphQLObjectType,
  GraphQLString,
} from 'graphql'
import { z } from 'zod'
import type { Snapshot } from '#query'
import type { ViewColumn } from '#query/relations'
import { keysetFields } from '../paging.ts'
import { validate } from '../validate.ts'
import type { Context } from './context.ts'
import { BigNumber, listOf, SafeInt } from './scalars.ts'

export type Arguments = Record<string, unknown>
export type Field<Source = unknown> = GraphQLFieldConfig<Source, Context, Arguments>

/** The rows that a field's arguments select. Each part is read only if it is asked for. */
export interface MatchingRows {
  page(snapshot: Snapshot): Promise<{ rows: unknown[]; nextCursor: string | null }>
  count(snapshot: Snapshot): Promise<number>
  sum(snapshot: Snapshot, column: string): Promise<string | null>
}

export interface PageFieldOptions {
  name: string
  description: string | null
  row: GraphQLObjectType
  /** By field name. */
  summed: [string, ViewColumn][]
  args: GraphQLFieldConfigArgumentMap
  select(args: Arguments, paging: z.output<typeof pagingSchema>): MatchingRows
}

interface Selected {
  selection: MatchingRows
  page(): ReturnType<MatchingRows['page']>
}

const pagingSchema = z.object(keysetFields)

/** GraphQL clients send null for what they leave out. */
export function withoutNulls(given: unknown): Arguments {
  return Object.fromEntries(Object.entries(given ?? {}).filter(([, value]) => value !== null))
}

/** A root field that gives rows, a cursor, a count and sums, whichever way they are read. */
export function pageField({ name, description, row, summed, args, select }: PageFieldOptions): Field {
  const sumField = ({ name: column }: ViewColumn): Field<Selected> => ({
    type: BigNumber,
    extensions: { reads: true },
    resolve: ({ selection }, _args, { read }) => read((snapshot) => selection.sum(snapshot, column)),
  })
  const fields: Record<string, Field<Selected>> = {
    rows: { type: listOf(row), extensions: { paged: true }, resolve: async ({ page }) => (await page()).rows },
    next_cursor: {
      type: GraphQLString,
      description: 'Null on the last page.',
      resolve: async ({ page }) => (await page()).nextCursor,
    },
    count: {
      type: SafeInt,
      description: 'Exactly how many rows match, on all pages.',
      extensions: { reads: true },
      resolve: ({ selection }, _args, { read }) => read(selection.count),
    },
  }
  if (summed.length > 0) {
    const sums = Object.fromEntries(summed.map(([field, column]) => [field, sumField(column)]))
    fields.sum = {
      type: new GraphQLObjectType({ name: `${name}_sum`, fields: sums }),
      description: 'Exact sums over all pages; null where there is nothing to add.',
      resolve: (selected) => selected,
    }
  }
  return {
    type: new GraphQLObjectType({ name: `${name}_page`, fields }),
    description,
    extensions: { reads: true },
    args: {
      ...args,
      limit: { type: GraphQLInt, description: keysetFields.limit.description },
      cursor: { type: GraphQLString, description: keysetFields.cursor.description },
    },
    resolve(_root, all, { read }): Selected {
      const given = withoutNulls(all)
      const selection = select(given, validate(pagingSchema, given))
      let page: ReturnType<MatchingRows['page']> | undefined
      return { selection, page: () => (page ??= read(selection.page)) }
    },
  }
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
