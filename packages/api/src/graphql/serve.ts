import { pipeline } from 'node:stream/promises'
import type { Response as Reply } from 'express'
import type { GraphQLSchema } from 'graphql'
import { createYoga, type Plugin, type YogaServerInstance } from 'graphql-yoga'
import { childController } from '#core'
import type { Call, Services } from '../route.ts'
import type { RequestContext } from './context.ts'
import { parseWithinLimits } from './limits.ts'
import { present, runQuery, runSubscription } from './run.ts'
import { currentSchema } from './schema.ts'

const ENDPOINT = 'http://localhost/graphql'

const ownExecution: Plugin = {
  onParse: ({ setParseFn }) => setParseFn(parseWithinLimits),
  onExecute: ({ setExecuteFn }) => setExecuteFn(runQuery),
  onSubscribe: ({ setSubscribeFn }) => setSubscribeFn(runSubscription),
}

type Yoga = YogaServerInstance<RequestContext, object>

const endpoints = new WeakMap<GraphQLSchema, Yoga>()

async function currentYoga(services: Services): Promise<Yoga> {
  const schema = await currentSchema(services)
  const known = endpoints.get(schema)
  if (known) return known
  const yoga = createYoga<RequestContext, object>({
    schema,
    plugins: [ownExecution],
    maskedErrors: { maskError: (error) => present(error, services.log) },
    // Node's own streams ask for the next message only when the client has taken the last.
    fetchAPI: { Request, Response, ReadableStream, TextEncoder },
    // Keys, CORS and the body's size are the router's business, as for every route.
    cors: false,
    graphiql: false,
    landingPage: false,
    multipart: false,
    logging: false,
  })
  endpoints.set(schema, yoga)
  return yoga
}

/** Answers a GraphQL request, whose parameters are a POST's body or a GET's query. */
export async function serveGraphql(
  { request, response, pass }: Call<unknown, unknown, unknown>,
  parameters: object,
  services: Services,
): Promise<void> {
  const yoga = await currentYoga(services)
  if (response.destroyed) return
  const open = childController(pass.signal)
  response.once('close', () => {
    open.abort()
    open.release()
  })
  const headers = { accept: request.get('accept') ?? '*/*', 'content-type': 'application/json' }
  const asked = new Request(ENDPOINT, { method: 'POST', headers, body: JSON.stringify(parameters) })
  await relay(await yoga.fetch(asked, { services, pass, signal: open.signal }), response, services)
}

async function relay(answer: Response, response: Reply, { closing, metrics }: Services): Promise<void> {
  const type = answer.headers.get('content-type') ?? 'text/plain'
  response.status(answer.status).setHeader('Content-Type', type)
  if (!type.startsWith('text/event-stream')) return void response.send(await answer.text())
  response.set({ 'Cache-Control': 'no-store, no-transform', 'X-Accel-Buffering': 'no' })
  if (response.req.method === 'HEAD' || !answer.body) {
    response.end()
    return answer.body?.cancel()
  }
  metrics.streams.inc()
  // When the server closes, the connection is cut: a client would take a proper end as "do not reconnect".
  await pipeline(answer.body as unknown as AsyncIterable<Uint8Array>, response, { signal: closing }).catch(() => {})
  metrics.streams.dec()
}
