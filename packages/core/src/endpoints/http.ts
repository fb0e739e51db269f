import { unescape as percentDecode } from 'node:querystring'
import { NodeError } from '../errors.ts'
import { answerer } from '../proxy/choice.ts'
import { redact, registerSecret } from '../redact.ts'
import { exchange, type HttpReply, type ReplyHeaders } from './http-exchange.ts'
import type { ListReader, StreamedLists } from './json-stream.ts'
import type { Connection, Endpoint } from './types.ts'

export interface HttpRequest {
  /** Defaults to the endpoint's own URL. */
  url?: string | URL
  /** Sent as JSON by POST; without it the request is a GET. */
  json?: unknown
  redirect?: 'follow' | 'manual'
  /** For a reply that may be very long. */
  lists?: StreamedLists
  /** Takes a 200 reply's body as it arrives, in place of `body`. When it gives false, the rest is not read. */
  consume?: (chunk: Buffer) => boolean
}

export type { HttpReply, ListReader, StreamedLists }

const MAX_REDIRECTS = 5
const REDIRECTS = [301, 302, 303, 307, 308]

/** One HTTP exchange with a node, whatever its status. Call it inside `EndpointPool.request`. */
export async function httpRequest(
  endpoint: Endpoint,
  connection: Connection,
  request: HttpRequest,
  signal: AbortSignal,
): Promise<HttpReply> {
  const body = request.json === undefined ? undefined : JSON.stringify(request.json)
  const typed: Record<string, string> = body ? { 'content-type': 'application/json' } : {}
  const { maxReplyBytes, guard } = connection
  const { lists, consume } = request
  let url = new URL(request.url ?? endpoint.url)
  const { origin } = url
  const credentials = takeCredentials(url, connection)
  for (let hops = 0; ; hops++) {
    // Keys are for the host that they were configured for.
    const headers = url.origin === origin ? { ...credentials, ...typed } : typed
    const reply = await exchange({ url, headers, body, maxReplyBytes, lists, consume, guard }, signal)
    if (!reply) {
      throw new NodeError('too_large', `${endpoint.label} sent a reply of over ${maxReplyBytes} bytes.`, {
        remedy: 'If one block is this large, raise max_reply_mb for the source.',
      })
    }
    const location = REDIRECTS.includes(reply.status) && reply.headers.get('location')
    if (!location || request.redirect === 'manual' || hops === MAX_REDIRECTS) return reply
    url = new URL(location, url)
  }
}

/** The configured headers, with the URL's user and password moved into them. */
function takeCredentials(url: URL, connection: Connection): Record<string, string> {
  const headers = Object.fromEntries(
    Object.entries(connection.headers).map(([name, value]) => [name.toLowerCase(), value]),
  )
  if (url.username || url.password) {
    const credentials = Buffer.from(percentDecode(`${url.username}:${url.password}`)).toString('base64')
    registerSecret(credentials)
    headers.authorization = `Basic ${credentials}`
    url.username = ''
    url.password = ''
  }
  return headers
}

/** `Retry-After` is a number of seconds or a date. */
export function retryAfterMs(headers: ReplyHeaders): number | undefined {
  const value = headers.get('retry-after')?.trim()
  if (!value) return undefined
  const ms = /^\d+(\.\d+)?$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()
  return Number.isNaN(ms) ? undefined : Math.max(0, ms)
}

/** The usual meaning of a failing status, for when the body says nothing more exact. */
export function httpFailure(endpoint: Endpoint, reply: Omit<HttpReply, 'json'>): NodeError {
  const excerpt = reply.body.toString('utf8', 0, 2000).replace(/\s+/g, ' ').trim()
  const who = answerer(endpoint.label, new URL(endpoint.url))
  const message = `${who} answered HTTP ${reply.status}${excerpt ? `: ${clip(excerpt)}` : ''}.`
  const options = { retryAfterMs: retryAfterMs(reply.headers) }
  if (reply.status === 429) return new NodeError('throttled', message, options)
  if (reply.status === 413) return new NodeError('too_large', message)
  if ([401, 402, 403].includes(reply.status)) {
    return new NodeError('unusable', message, { remedy: "Check the endpoint's key and quota." })
  }
  // A 500 is the node's own answer. Higher statuses come from a gateway that cannot reach it.
  return new NodeError('unavailable', message, { ...options, outage: reply.status > 501 || reply.status === 408 })
}

/** Redacts before cutting, so that the cut cannot leave half a key behind. */
function clip(text: string): string {
  return redact(text).slice(0, 200)
}

/** The body as JSON. A truncated or malformed one is the endpoint's fault. */
export function jsonBody(endpoint: Endpoint, reply: HttpReply): unknown {
  try {
    return reply.json()
  } catch {
    throw new NodeError('unavailable', `${endpoint.label} sent a reply that is not JSON.`, {
      remedy: "If this persists, check that the URL is the node's API.",
    })
  }
}
