import { logAction } from '#sink/admin'
import type { Route, Services } from '../route.ts'

/** Handles a call. An admin's, unless it only reads, is written to the admin log. */
export function handleLogged(route: Route, call: Parameters<Route['handle']>[0], services: Services): unknown {
  const handle = (): unknown => route.handle(call, services)
  if (route.access !== 'admin' || !call.key) return handle()
  if ((route.method ?? 'get') === 'get' && !route.logged) return handle()
  const details = { ...call.params, ...route.logged?.(call) }
  return logAction(services.db, { action: route.name, details, via: 'http', actor: `key ${call.key.id}` }, handle)
}
