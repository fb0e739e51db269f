import type { Response } from 'express'
import { z } from 'zod'
import { badParameter, fields } from '#core'
import { someText } from '#query'
import {
  countView,
  describeView,
  exportView,
  findView,
  listViews,
  OPERATORS,
  parseFilters,
  parseOrder,
  queryView,
  rowJson,
  type ViewInfo,
  type ViewQuery,
  viewSchema,
} from '#query/relations'
import { sendDownload } from '../download.ts'
import { keysetFields, listJson, listSchema, pagingFields } from '../paging.ts'
import { defineRoute, type Services } from '../route.ts'

const LARGEST_PAGE = 1000

const querySchema = z.looseObject({
  limit: fields
    .integer(1)
    .optional()
    .describe('The most rows: 100 by default and at most 1,000. For csv, all by default.'),
  cursor: keysetFields.cursor,
  page: pagingFields.page,
  order: someText
    .optional()
    .describe('Columns, separated by commas, with - before one for descending; or asc or desc.'),
  select: someText.optional().describe('The columns to give, separated by commas.'),
  exact_count: pagingFields.exact_count,
  format: fields.word(['json', 'csv']).default('json').describe('csv streams every matching row.'),
})

type Query = z.output<typeof querySchema>

function toViewQuery(view: ViewInfo, query: Query): ViewQuery {
  return {
    where: parseFilters(
      view,
      Object.entries(query).filter(([key]) => !Object.hasOwn(querySchema.shape, key)),
    ),
    order: query.order === undefined ? [] : parseOrder(view, query.order),
    select: query.select?.split(',').map((name) => name.trim()),
    limit: query.limit,
  }
}

function pageOf(name: string, query: Query, { reader }: Services): Promise<string> {
  const { limit = 100, cursor, page = 1 } = query
  if (limit > LARGEST_PAGE) throw badParameter('limit', `must be at most ${LARGEST_PAGE}, except with format=csv`)
  if (cursor !== undefined && page > 1) throw badParameter('page', 'cannot be combined with cursor')
  return reader.read(async (snapshot) => {
    const view = await findView(snapshot, name)
    const request = { ...toViewQuery(view, query), limit, cursor, offset: (page - 1) * limit }
    const { columns, rows, nextCursor } = await queryView(snapshot, view, request)
    const total = query.exact_count ? await countView(snapshot, view, request.where) : undefined
    return listJson(
      rows.map((row) => rowJson(columns, row)),
      { next_cursor: nextCursor, limit, total },
    )
  })
}

async function download(name: string, query: Query, response: Response, services: Services): Promise<void> {
  for (const key of ['cursor', 'page'] as const) {
    if (query[key] !== undefined) throw badParameter(key, 'cannot be combined with format=csv')
  }
  await sendDownload(response, services, async (snapshot) => {
    const view = await findView(snapshot, name)
    return { name: view.name, pieces: exportView(snapshot, view, toViewQuery(view, query), 'csv') }
  })
}

export const viewRoutes = [
  defineRoute({
    path: '/v1/views',
    name: 'listViews',
    tag: 'Views',
    summary: 'Every public view and table, with its columns',
    description: "If the schema is public, only chainsink's own are served.",
    access: 'read',
    response: z.strictObject({ data: z.array(viewSchema) }),
    handle: async (_call, { reader }) => ({ data: (await reader.read(listViews)).map(describeView) }),
  }),
  defineRoute({
    path: '/v1/views/{name}',
    name: 'listViewRows',
    tag: 'Views',
    summary: 'The rows of a view or table',
    description:
      `Filter with COLUMN=value or COLUMN.OPERATOR=value. The operators are ${OPERATORS.join(', ')}. ` +
      "For a column that is named like a parameter, write COLUMN.eq. The default order is the view's own, " +
      'or else chain order, or else its first columns.',
    access: 'read',
    params: z.object({ name: someText.describe('A name from /v1/views.') }),
    query: querySchema,
    response: listSchema(z.record(z.string(), z.unknown())).extend({
      total: z.int().optional().describe('How many rows match, with exact_count.'),
    }),
    handle: ({ params, query, response }, services) =>
      query.format === 'csv' ? download(params.name, query, response, services) : pageOf(params.name, query, services),
  }),
]
