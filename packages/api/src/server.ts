import { setMaxListeners } from 'node:events'
import { createServer, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import express, { type Router } from 'express'
import { ChainsinkError } from '#core'
import { type BlockView, Reader } from '#query'
import { FeedHub } from '#query/feed'
import { Gate } from './access/gate.ts'
import { checkHost, type HostRule } from './access/hosts.ts'
import { bind, isLoopback } from './bind.ts'
import { messageClassesFor } from './message-classes.ts'
import { pulseRoutes } from './pulse/routes.ts'
import { LARGEST_HEAD_KIB, refuseUnparsed } from './request-limits.ts'
import type { ApiContext, Services } from './route.ts'
import { createRouter, errorHandler } from './router.ts'
import { routes } from './routes/index.ts'
import { routeUpgrades } from './socket/upgrade.ts'

export interface Api {
  /** Every route, for mounting in another express app. */
  router: Router
  /** Serves the routes on a port of their own, and gives the URL. */
  listen(host: string, port: number): Promise<string>
  /** Ends open streams at once, and gives other requests a moment to finish. */
  close(): Promise<void>
}

const CLOSE_GRACE_MS = 2_000
const IDLE_SWEEP_MS = 20
/** Longer than the minute for which load balancers usually keep a connection to reuse. */
const KEEP_ALIVE_MS = 65_000

export function createApi(context: ApiContext): Api {
  const closing = new AbortController()
  setMaxListeners(0, closing.signal)
  const { replica, governor } = context
  const reader = new Reader(context.db, (chain) => context.adapterFor(chain), { replica, governor })
  const gate = new Gate(context, reader.primary, closing.signal)
  const hubs = new Map<BlockView, FeedHub>()
  const hubOf = (view: BlockView): FeedHub => {
    const hub = hubs.get(view) ?? new FeedHub(reader, view, context.log)
    hubs.set(view, hub)
    return hub
  }
  const served = context.dialect ? pulseRoutes(routes) : routes
  const services: Services = { ...context, reader, gate, hubOf, routes: served, closing: closing.signal }
  const router = createRouter(services)

  const app = express().disable('x-powered-by').disable('etag')
  let hostRule: HostRule | undefined
  app.use((request, _response, next) => {
    if (hostRule) checkHost(request, hostRule)
    next()
  })
  app.set('trust proxy', context.trustedProxies ?? []).use(router)
  app.use(() => {
    throw new ChainsinkError('not_found', 'There is no such route.', { remedy: 'See /docs.' })
  }, errorHandler(services))
  const server = createServer(
    { keepAliveTimeout: KEEP_ALIVE_MS, maxHeaderSize: LARGEST_HEAD_KIB * 1024, ...messageClassesFor(app) },
    app,
  )
  server.on('clientError', refuseUnparsed)
  routeUpgrades(server)

  return {
    router,
    async listen(host, port) {
      const url = await bind(server, host, port)
      const local = isLoopback((server.address() as AddressInfo).address)
      gate.sql.listensOnLoopback = local
      const allowed = context.allowedHosts ?? []
      if (allowed.length > 0 || (local && !gate.requireKey)) hostRule = { allowed, own: host }
      if (!gate.requireKey && !local) {
        context.log.warn({ host }, 'listening beyond loopback with no key required; set api.require_key = true')
      }
      return url
    },
    async close() {
      closing.abort()
      if (server.listening) await stop(server)
      await Promise.all([gate.quotas.close(), context.sql?.runner.close()])
    },
  }
}

async function stop(server: Server): Promise<void> {
  const sweep = setInterval(() => server.closeIdleConnections(), IDLE_SWEEP_MS)
  const deadline = setTimeout(() => server.closeAllConnections(), CLOSE_GRACE_MS)
  await new Promise((resolve) => server.close(resolve))
  clearInterval(sweep)
  clearTimeout(deadline)
}
