import { z } from 'zod'
import { badParameter, fields } from '#core'
import { wantsPage } from '../access/sign-in.ts'
import { refuseDeepJson } from '../request-limits.ts'
import { defineRoute } from '../route.ts'
import { asksForSocket, checkUpgrade, GRAPHQL_PATH } from '../socket/upgrade.ts'

const object = z.record(z.string(), z.unknown()).nullish()

const jsonText = fields.converted((text): unknown => {
  try {
    return JSON.parse(text || 'null')
  } catch {
    throw new Error('must be JSON')
  }
})

const operation = { query: z.string().describe('The GraphQL document.'), operationName: z.string().nullish() }

const common = {
  path: GRAPHQL_PATH,
  tag: 'GraphQL',
  access: 'read',
  response: z.object({ data: z.unknown(), errors: z.array(z.looseObject({ message: z.string() })).optional() }),
} as const

export const graphqlRoutes = [
  defineRoute({
    ...common,
    method: 'post',
    name: 'postGraphql',
    summary: 'A GraphQL query, or a subscription as server-sent events',
    body: z.object({ ...operation, variables: object }),
    handle: async (call, services) => (await import('../graphql/serve.ts')).serveGraphql(call, call.body, services),
  }),
  defineRoute({
    ...common,
    name: 'getGraphql',
    summary: 'The same for EventSource and links; in a browser, the explorer',
    description: 'As a WebSocket it speaks graphql-transport-ws, the protocol of the graphql-ws client.',
    query: z.object({ ...operation, variables: jsonText, extensions: jsonText }).partial(),
    async handle(call, services) {
      if (asksForSocket(call.request)) {
        const head = checkUpgrade(call.request, call.response, services.corsOrigins)
        return (await import('../graphql/socket.ts')).acceptGraphqlSocket(call.request, head, call.pass, services)
      }
      if (wantsPage(call.request)) return (await import('../graphql/explorer.ts')).sendExplorer(call.response)
      if (call.query.query === undefined) throw badParameter('query', 'is required. A browser gets the explorer here')
      refuseDeepJson(call.query)
      return (await import('../graphql/serve.ts')).serveGraphql(call, call.query, services)
    },
  }),
]
