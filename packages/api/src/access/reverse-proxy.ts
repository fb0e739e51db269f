import type { Request } from 'express'

const FORWARDING_HEADERS = [
  'forwarded',
  'x-forwarded-for',
  'x-forwarded-host',
  'x-forwarded-proto',
  'x-forwarded-prefix',
  'x-real-ip',
]
/** Whole segments of harmless characters, so that it can name no other host and end no header's field. */
const PREFIX = /^(\/(?!\.\.?(\/|$))[\w.~%@:+-]+)*$/

/** Whether a request says that a proxy passed it on. Anyone can say so. */
export function claimsProxy(request: Request): boolean {
  return hasProxyMark(request) || FORWARDING_HEADERS.some((name) => name in request.headers)
}

/** Whether a request says so in a way that a script in a web page cannot. */
export function provesProxy(request: Request): boolean {
  // A script may add forwarding headers, but can neither change nor remove these two, which its browser sends.
  // It can add no header at all to a WebSocket's request.
  const { connection, 'accept-encoding': encodings } = request.headers
  const maybeScript = connection?.toLowerCase() === 'keep-alive' && encodings !== undefined
  return hasProxyMark(request) || (claimsProxy(request) && !maybeScript)
}

/** No browser speaks HTTP/1.0, as nginx does unless told otherwise, and none lets a script set Via. */
function hasProxyMark({ httpVersion, headers }: Request): boolean {
  return httpVersion === '1.0' || headers.via !== undefined
}

/** The path under which the client sees the routes, as far as it is known. Empty at the root. */
export function publicRoot(request: Request): string {
  return (forwardedPrefix(request) ?? '') + request.baseUrl
}

/** How a reply refers to one of the routes. Relative where a proxy may have stripped a prefix without saying so. */
export function linkTo(request: Request, path: string): string {
  if (forwardedPrefix(request) !== undefined || !claimsProxy(request)) return publicRoot(request) + path
  return (relativeRoot(request) || './') + path.slice(1)
}

/** The way from the requested address to the root of the routes, under any prefix: empty, or ending in a slash. */
export function relativeRoot({ originalUrl, baseUrl, path }: Request): string {
  const lacksLastSlash = baseUrl !== '' && !originalUrl.startsWith(`${baseUrl}/`)
  if (lacksLastSlash) return `${encodeURIComponent(baseUrl.split('/').at(-1) ?? '')}/`
  return '../'.repeat(path.split('/').length - 2)
}

function forwardedPrefix(request: Request): string | undefined {
  const prefix = request.get('x-forwarded-prefix')?.replace(/\/$/, '')
  return prefix !== undefined && PREFIX.test(prefix) ? prefix : undefined
}
