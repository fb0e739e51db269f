import cors from 'cors'
import express, {
  type ErrorRequestHandler,
  type Request,
  type RequestHandler,
  type Response,
  type Router,
} from 'express'
import { z } from 'zod'
import { ChainsinkError, startSpan } from '#core'
import { handleLogged } from './access/admin-log.ts'
import { searchOf, TOKEN_PARAMETER } from './access/credentials.ts'
import { linkTo } from './access/reverse-proxy.ts'
import { sendSignIn, wantsPage } from './access/sign-in.ts'
import { toFailure } from './errors.ts'
import { pulseError } from './pulse/errors.ts'
import { readJsonBody } from './request-limits.ts'
import type { Route, Services } from './route.ts'
import { upgradeHead } from './socket/upgrade.ts'
import { parseQuery, validate } from './validate.ts'

const NO_PARAMETERS = z.object({})

/** Serves the routes. A path that is not theirs is passed on, so it can be mounted in another app. */
export function createRouter(services: Services): Router {
  const { corsOrigins, routes } = services
  const router = express.Router()
  const origin = corsOrigins.includes('*') ? '*' : corsOrigins
  const crossOrigin = cors({ origin, exposedHeaders: ['Deprecation', 'Link', 'Retry-After'], maxAge: 600 })
  const pathsOf = ({ path, unversioned }: Route): string[] => (unversioned ? [path, path.slice('/v1'.length)] : [path])

  for (const path of new Set(routes.flatMap(pathsOf))) {
    const served = routes.filter((route) => pathsOf(route).includes(path))
    const mounted = router.route(path.replace(/\{(\w+)\}/g, ':$1'))
    mounted.all(observe(path, services))
    if (corsOrigins.length > 0) mounted.all(crossOrigin)
    if (served.some((route) => route.path !== path)) mounted.all(deprecate)
    for (const route of served) mounted[route.method ?? 'get'](handlerOf(route, services))
    mounted.all(refuseMethod(served, services))
  }
  return router.use(errorHandler(services))
}

export function errorHandler({ log, dialect, walletSignIn }: Services): ErrorRequestHandler {
  return (error, request, response, _next) => {
    const { status, body } = toFailure(error, log)
    // Cutting the connection is the only way left to show that a reply is incomplete.
    if (response.headersSent) return void response.destroy()
    if (body.error.retry_after) response.setHeader('Retry-After', body.error.retry_after)
    if (status === 401) response.setHeader('WWW-Authenticate', 'Bearer')
    const shaped = dialect ? pulseError(body) : body
    // The sign-in page's cookie only reads, so it would not open an admin route.
    if (status === 401 && response.locals.access === 'read' && wantsPage(request))
      sendSignIn(request, response, walletSignIn !== undefined)
    else response.status(status).type('json').json(shaped)
  }
}

function handlerOf(route: Route, shared: Services): RequestHandler {
  // An operator sees a change at once, however far a replica lags.
  const services = route.access === 'admin' ? { ...shared, reader: shared.reader.primary } : shared
  const type = typeof route.response === 'string' ? route.response : 'application/json'
  // A browser's EventSource gives up for good on a 503.
  const refusable = route.access === 'read' && !route.essential && type !== 'text/event-stream'
  const subscribes = (request: Request): boolean =>
    route.tag === 'GraphQL' && (request.headers.accept === 'text/event-stream' || upgradeHead(request) !== undefined)
  return async (request, response) => {
    response.locals.access = route.access
    if (refusable && !subscribes(request)) services.reader.refuseIfOverloaded()
    const pass = await services.gate.admit(route.access, request, response, route.freeForWallets)
    const params = validate(route.params ?? NO_PARAMETERS, { ...request.params })
    const search = searchOf(request)
    search.delete(TOKEN_PARAMETER)
    // Monitors add parameters of their own to get past caches.
    const query = route.access === 'probe' ? {} : parseQuery(route.query ?? NO_PARAMETERS, String(search))
    const body = route.body && validate(route.body, await readJsonBody(request, response))
    const reply = await handleLogged(route, { params, query, body, key: pass.key, pass, request, response }, services)
    if (route.status) response.status(route.status)
    if (reply !== undefined) response.type(type).send(typeof reply === 'string' ? reply : JSON.stringify(reply))
  }
}

function observe(path: string, { metrics }: Services): RequestHandler {
  return (request, response, next) => {
    const started = performance.now()
    trace(path, request, response)
    response.setHeader('X-Content-Type-Options', 'nosniff')
    response.once('finish', () => {
      // How long a client stays on a stream says nothing about the server.
      if (String(response.getHeader('Content-Type')).startsWith('text/event-stream')) return
      metrics.observeRequest(request.method, path, response.statusCode, (performance.now() - started) / 1000)
    })
    next()
  }
}

/** Names the route's pattern only: a path or a query may hold a key. */
function trace(path: string, { method, headers }: Request, response: Response): void {
  const attributes = { 'http.request.method': method, 'http.route': path }
  const span = startSpan(`${method} ${path}`, attributes, { kind: 'server', headers })
  response.once('close', () => {
    const status = response.statusCode
    span.end({ 'http.response.status_code': status }, status >= 500 ? `status ${status}` : undefined)
  })
}

const deprecate: RequestHandler = (request, response, next) => {
  const successor = linkTo(request, `/v1${request.path}`).replace(/[^\w/%.~:@-]/g, encodeURIComponent)
  response.set({ Deprecation: 'true', Link: `<${successor}>; rel="successor-version"` })
  next()
}

function refuseMethod(routes: Route[], { gate }: Services): RequestHandler {
  const allowed = routes.map((route) => (route.method ?? 'get').toUpperCase()).join(', ')
  const access = routes.every((route) => route.access === 'probe') ? 'probe' : 'read'
  return async (request, response) => {
    await gate.admit(access, request, response)
    response.setHeader('Allow', allowed)
    if (request.method === 'OPTIONS') response.status(204).end()
    else throw new ChainsinkError('method_not_allowed', `This path takes ${allowed}.`)
  }
}
