import { z } from 'zod'
import { fields } from '#core'
import { someText } from '#query'
import { findView, MEASURES, parseFilters, totalsSchema, totalView } from '#query/relations'
import { defineRoute } from '../route.ts'

export const viewTotalsRoute = defineRoute({
  path: '/v1/views/{name}/totals',
  name: 'getViewTotals',
  tag: 'Views',
  summary: 'All matching rows of a view, grouped for a chart',
  description:
    'It takes the filters of the view. Times and numbers are grouped in equal spans. Of other values the largest groups are kept, and of series the 9 largest; the rest are put together.',
  access: 'read',
  params: z.object({ name: someText.describe('A name from /v1/views.') }),
  query: z.looseObject({
    by: someText.describe('The column to group by.'),
    series: someText.optional().describe('A second column, which splits each group.'),
    value: someText.optional().describe('The number column to measure. Without it, rows are counted.'),
    measure: fields.word(MEASURES).default('sum').describe('How the values of a group are combined.'),
    groups: fields.integer(1, 1000).default(50).describe('How many groups to keep apart, unless they are spans.'),
  }),
  response: totalsSchema,
  handle: ({ params, query: { by, series, value, measure, groups, ...filters } }, { reader }) =>
    reader.read(async (snapshot) => {
      const view = await findView(snapshot, params.name)
      return totalView(snapshot, view, {
        by,
        series,
        value,
        measure,
        groups,
        where: parseFilters(view, Object.entries(filters)),
      })
    }),
})
