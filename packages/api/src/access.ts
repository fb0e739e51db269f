import type { Request } from 'express'
import { ChainsinkError } from '#core'
import { type ApiKey, findKey, logAction } from '#sink/admin/index'
import type { Access, Route, Services } from './route.ts'

/** Runs before anything else of a request is read. Throws unless it may go on, and gives the key that let it. */
export async function authorize(access: Access, request: Request, { reader }: Services): Promise<ApiKey | null> {
  if (access !== 'admin') return null
  const presented = presentedKey(request)
  const key = presented === undefined ? null : await reader.read((snapshot) => findKey(snapshot, presented))
  if (key?.admin) return key
  const remedy = 'Make one with "chainsink keys create --admin", and send it as "Authorization: Bearer" or "X-Api-Key".'
  if (key) throw new ChainsinkError('forbidden', 'This key is not an admin key.', { remedy })
  request.res?.setHeader('WWW-Authenticate', 'Bearer')
  const problem = presented === undefined ? 'This route needs an admin key.' : 'The key is unknown or revoked.'
  throw new ChainsinkError('unauthorized', problem, { remedy })
}

/** `X-Api-Key` comes first, since a proxy in front may use `Authorization` for itself. */
function presentedKey(request: Request): string | undefined {
  return request.get('x-api-key') || /^bearer +(\S+)$/i.exec(request.get('authorization') ?? '')?.[1]
}

/** Handles a call. An admin's is kept from caches and, unless it only reads, written to the admin log. */
export function handleLogged(route: Route, call: Parameters<Route['handle']>[0], services: Services): unknown {
  const handle = (): unknown => route.handle(call, services)
  if (route.access !== 'admin' || !call.key) return handle()
  call.response.setHeader('Cache-Control', 'no-store')
  if ((route.method ?? 'get') === 'get' && !route.logged) return handle()
  const details = { ...call.params, ...route.logged?.(call) }
  return logAction(services.db, { action: route.name, details, via: 'http', actor: `key ${call.key.id}` }, handle)
}
