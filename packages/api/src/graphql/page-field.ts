import { type GraphQLFieldConfigArgumentMap, GraphQLInt, GraphQLObjectType, GraphQLString } from 'graphql'
import { z } from 'zod'
import type { Snapshot } from '#query'
import { keysetFields } from '../paging.ts'
import { validate } from '../validate.ts'
import { type Aggregable, aggregateFields } from './aggregate-fields.ts'
import { type Arguments, type Field, type NamedColumns, withoutNulls } from './fields.ts'
import { listOf } from './scalars.ts'

/** The rows that a field's arguments select. Each part is read only if it is asked for. */
export interface MatchingRows extends Aggregable {
  page(snapshot: Snapshot): Promise<{ rows: unknown[]; nextCursor: string | null }>
}

export interface PageFieldOptions {
  name: string
  description: string | null
  row: GraphQLObjectType
  columns: NamedColumns
  summed: NamedColumns
  args: GraphQLFieldConfigArgumentMap
  select(args: Arguments, paging: z.output<typeof pagingSchema>): MatchingRows
}

interface Selected extends Aggregable {
  page(): ReturnType<MatchingRows['page']>
}

const pagingSchema = z.object(keysetFields)

/** A root field that gives rows, a cursor and aggregates, whichever way they are read. */
export function pageField({ name, description, row, columns, summed, args, select }: PageFieldOptions): Field {
  const fields: Record<string, Field<Selected>> = {
    rows: { type: listOf(row), extensions: { paged: true }, resolve: async ({ page }) => (await page()).rows },
    next_cursor: {
      type: GraphQLString,
      description: 'Null on the last page.',
      resolve: async ({ page }) => (await page()).nextCursor,
    },
    ...aggregateFields(name, columns, summed),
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
      return { aggregate: selection.aggregate, page: () => (page ??= read(selection.page)) }
    },
  }
}
