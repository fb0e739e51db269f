import { pipeline } from 'node:stream/promises'
import type { Response as Reply } from 'express'
import { createYoga, type Plugin, type YogaServerInstance } from 'graphql-yoga'
import { childController } from '#core'
import { listViews } from '#query/relations'
import type { Call, Services } from '../route.ts'
import type { RequestContext } from './context.ts'
import { parseWithinLimits } from './limits.ts'
import { present, runQuery, runSubscription } from './run.ts'
import { buildSchema } from './schema.ts'

const ENDPOINT = 'http://localhost/graphql'

const ownExecution: Plugin = {
  onParse: ({ setParseFn }) => setParseFn(parseWithinLimits),
  onExecute: ({ setExecuteFn }) => setExecuteFn(runQuery),
  onSubscribe: ({ setSubscribeFn }) => setSubscribeFn(runSubscription),
}

interface Endpoint {
  /** The views that its schema was built from, as JSON. */
  catalog: string
  yoga: YogaServerInstance<RequestContext, object>
}

const endpoints = new WeakMap<Services, Endpoint>()

/** The catalog is read for each request, so a view can be asked for as soon as it exists. */
async function currentYoga(services: Services): Promise<Endpoint['yoga']> {
  const views = await services.reader.read(listViews)
  const catalog = JSON.stringify(views)
  const known = endpoints.get(services)
  if (known?.catalog === catalog) return known.yoga
  const yoga = createYoga<RequestContext, object>({
    schema: buildSchema(views),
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
  endpoints.set(services, { catalog, yoga })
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
