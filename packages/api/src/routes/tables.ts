import { z } from 'zod'
import { anyOf, anyText, readTableRows, someText, sourceFields, tableRowSchema } from '#query'
import { keysetFields, listJson, listSchema } from '../paging.ts'
import { defineRoute } from '../route.ts'

export const tableRoutes = [
  defineRoute({
    path: '/v1/tables/{contract}/{table}',
    name: 'listTableRows',
    tag: 'Tables',
    summary: "The current rows of a contract's table",
    access: 'read',
    params: z.object({
      contract: someText.describe('The account that owns the table, or a configured name.'),
      table: someText.describe('The name of the table.'),
    }),
    query: z.object({
      ...sourceFields,
      scope: anyOf(anyText).optional().describe('The scope within the table.'),
      primary_key: anyOf(anyText).optional().describe('The key of the row within its scope.'),
      ...keysetFields,
    }),
    response: listSchema(tableRowSchema),
    async handle({ params, query }, { reader }) {
      const { rows, nextCursor } = await reader.read((snapshot) => readTableRows(snapshot, { ...params, ...query }))
      return listJson(rows, { next_cursor: nextCursor, limit: query.limit })
    },
  }),
]
