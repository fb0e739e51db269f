import { isIP } from 'node:net'
import type { Request } from 'express'
import { ChainsinkError } from '#core'
import { provesProxy } from './reverse-proxy.ts'

export interface HostRule {
  /** Names, `*.` and a domain, or `*`, in lower case. */
  allowed: string[]
  /** The name that the server was told to listen on. */
  own: string
}

/**
 * Stops DNS rebinding, in which a web page points its own name at this machine and so counts as the API's origin.
 * Without a list, whatever a reverse proxy passes on is the proxy's business.
 */
export function checkHost(request: Request, { allowed, own }: HostRule): void {
  // Not `request.hostname`, which may come from X-Forwarded-Host.
  const host = request.headers.host?.toLowerCase().replace(/\.?(:\d*)?$/, '')
  if (!host || isIP(host.replace(/^\[(.*)\]$/, '$1'))) return
  if (['localhost', '*.localhost', own.toLowerCase(), ...allowed].some((pattern) => matches(pattern, host))) return
  if (allowed.length === 0 && provesProxy(request)) return
  throw new ChainsinkError('forbidden', `This server does not answer to the host name "${host.slice(0, 253)}".`, {
    remedy: 'If the name is yours, add it to api.allowed_hosts.',
  })
}

function matches(pattern: string, host: string): boolean {
  return pattern.startsWith('*') ? host.endsWith(pattern.slice(1)) : host === pattern
}
