import { z } from 'zod'
import { badParameter, fields } from '#core'
import { someText } from '#query'
import {
  accountingCsv,
  activityFilterSchema,
  activitySchema,
  readActivities,
  streamActivities,
} from '#views/activities'
import { sendDownload } from '../download.ts'
import { keysetFields, listSchema, pagingFields } from '../paging.ts'
import { defineRoute } from '../route.ts'

export const activityRoutes = [
  defineRoute({
    path: '/v1/accounts/{address}/activities',
    name: 'listAccountActivities',
    tag: 'Transactions',
    summary: 'What each transaction meant for an account, on every source',
    access: 'read',
    params: z.object({ address: someText.describe('An address in any spelling.') }),
    query: activityFilterSchema.extend({
      ...keysetFields,
      order: pagingFields.order,
      format: fields
        .word(['json', 'csv'])
        .default('json')
        .describe('csv streams every matching activity for accounting, by default oldest first.'),
    }),
    response: listSchema(activitySchema),
    async handle({ params, query, request, response }, services) {
      const wanted = { ...query, account: params.address, classifier: services.classifier }
      if (query.format === 'json') {
        const { rows, nextCursor } = await services.reader.read((snapshot) => readActivities(snapshot, wanted))
        return { next_cursor: nextCursor, limit: query.limit, data: rows }
      }
      const paging = ['cursor', 'limit'].find((key) => request.query[key])
      if (paging) throw badParameter(paging, 'cannot be combined with format=csv')
      return sendDownload(response, services, async (snapshot) => ({
        name: `activities_${params.address}`,
        pieces: accountingCsv(streamActivities(snapshot, wanted)),
      }))
    },
  }),
]
