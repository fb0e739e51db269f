import type { Request } from 'express'
import { ChainsinkError } from '#core'
import { isLoopback } from '../bind.ts'
import { claimsProxy } from './reverse-proxy.ts'

export interface SqlSettings {
  /** Omitted: on only for the embedded database, and only on this machine. */
  enabled?: boolean
  embedded: boolean
}

const LOCAL_HOST = /^(([\w-]+\.)*localhost\.?|127(\.\d+){3}|\[::1\])(:\d+)?$/i

/** Says who may run SQL, as far as that does not depend on a key. */
export class SqlRule {
  /** Set once the API has a port of its own on a loopback address. A router in another app never has. */
  listensOnLoopback = false
  private readonly settings: SqlSettings
  private readonly corsOrigins: string[]
  private readonly requireKey: boolean

  constructor(settings: SqlSettings | undefined, corsOrigins: string[], requireKey: boolean) {
    this.settings = settings ?? { enabled: false, embedded: false }
    this.corsOrigins = corsOrigins
    this.requireKey = requireKey
  }

  /** Whether the request needs a key. Throws if none would help. */
  needsKey(request: Request): boolean {
    const { enabled } = this.settings
    const distance = this.distanceOf(request)
    if (enabled === false) throw disabled('SQL over HTTP is switched off.')
    if (distance && !enabled) throw disabled(`SQL over HTTP is off, since ${distance}.`)
    if (isOwnOrigin(request)) return distance !== null || this.requireKey
    // Any page that the user has open can reach loopback, so a listed origin needs the config and a key too.
    if (enabled && this.corsOrigins.some((origin) => ['*', request.get('origin')].includes(origin))) return true
    throw new ChainsinkError('forbidden', 'Pages of other origins may not run SQL.', {
      remedy: 'To allow one, set api.sql.enabled = true, add it to api.cors_origins, and give it a key.',
    })
  }

  /** Why the caller may be someone other than this machine's user; null if it cannot be. */
  private distanceOf(request: Request): string | null {
    if (!this.settings.embedded) return 'the database is not the embedded one'
    if (!this.listensOnLoopback || !isLoopback(request.socket.remoteAddress ?? ''))
      return 'the API is not served on loopback alone'
    // Another name is a tunnel's, or that of a page which has pointed it at this machine.
    if (claimsProxy(request) || !LOCAL_HOST.test(request.headers.host ?? ''))
      return 'the request came through a proxy or by another name than localhost'
    return null
  }
}

/** Programs send neither header. A page can set neither, and its browser knows the origin even behind a proxy. */
export function isOwnOrigin(request: Request): boolean {
  const site = request.get('sec-fetch-site')
  if (site !== undefined) return site === 'same-origin' || site === 'none'
  const origin = request.get('origin')
  return origin === undefined || (URL.canParse(origin) && new URL(origin).host === request.get('host'))
}

function disabled(message: string): ChainsinkError {
  return new ChainsinkError('sql_disabled', message, {
    remedy: 'Set api.sql.enabled = true in the config, and make a key with "chainsink keys create --sql".',
  })
}
