import { isAscii } from 'node:buffer'
import { unescape as percentDecode } from 'node:querystring'
import { NodeError } from '../errors.ts'
import { redact, registerSecret } from '../redact.ts'
import type { Connection, Endpoint } from './types.ts'

export interface HttpRequest {
  /** Defaults to the endpoint's own URL. */
  url?: string | URL
  /** Sent as JSON by POST; without it the request is a GET. */
  json?: unknown
  redirect?: 'follow' | 'manual'
}

export interface HttpReply {
  status: number
  headers: Headers
  body: Buffer
}

/** One HTTP exchange with a node, whatever its status. Call it inside `EndpointPool.request`. */
export async function httpRequest(
  endpoint: Endpoint,
  connection: Connection,
  request: HttpRequest,
  signal: AbortSignal,
): Promise<HttpReply> {
  const url = new URL(request.url ?? endpoint.url)
  const headers = new Headers(connection.headers)
  // fetch refuses credentials in a URL.
  if (url.username || url.password) {
    const credentials = Buffer.from(percentDecode(`${url.username}:${url.password}`)).toString('base64')
    registerSecret(credentials)
    headers.set('authorization', `Basic ${credentials}`)
    url.username = ''
    url.password = ''
  }
  const body = request.json === undefined ? undefined : JSON.stringify(request.json)
  if (body) headers.set('content-type', 'application/json')
  const response = await fetch(url, {
    method: body ? 'POST' : 'GET',
    headers,
    body,
    signal,
    redirect: request.redirect,
  })

  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of response.body ?? []) {
    size += chunk.length
    if (size > connection.maxReplyBytes) {
      throw new NodeError('too_large', `${endpoint.label} sent a reply of over ${connection.maxReplyBytes} bytes.`, {
        remedy: 'If one block is this large, raise max_reply_mb for the source.',
      })
    }
    chunks.push(chunk)
  }
  return { status: response.status, headers: response.headers, body: Buffer.concat(chunks, size) }
}

/** `Retry-After` is a number of seconds or a date. */
export function retryAfterMs(headers: Headers): number | undefined {
  const value = headers.get('retry-after')?.trim()
  if (!value) return undefined
  const ms = /^\d+(\.\d+)?$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()
  return Number.isNaN(ms) ? undefined : Math.max(0, ms)
}

/** The usual meaning of a failing status, for when the body says nothing more exact. */
export function httpFailure(endpoint: Endpoint, reply: HttpReply): NodeError {
  const excerpt = reply.body.toString('utf8', 0, 2000).replace(/\s+/g, ' ').trim()
  const message = `${endpoint.label} answered HTTP ${reply.status}${excerpt ? `: ${clip(excerpt)}` : ''}.`
  const options = { retryAfterMs: retryAfterMs(reply.headers) }
  if (reply.status === 429) return new NodeError('throttled', message, options)
  if (reply.status === 413) return new NodeError('too_large', message)
  if ([401, 402, 403].includes(reply.status)) {
    return new NodeError('unusable', message, { remedy: "Check the endpoint's key and quota." })
  }
  return new NodeError('unavailable', message, options)
}

/** Redacts before cutting, so that the cut cannot leave half a key behind. */
function clip(text: string): string {
  return redact(text).slice(0, 200)
}

/** The body as JSON. A truncated or malformed one is the endpoint's fault. */
export function jsonBody(endpoint: Endpoint, reply: HttpReply): unknown {
  try {
    // ASCII needs no decoding, which on large replies takes as long as parsing them.
    return JSON.parse(reply.body.toString(isAscii(reply.body) ? 'latin1' : 'utf8'))
  } catch {
    throw new NodeError('unavailable', `${endpoint.label} sent a reply that is not JSON.`, {
      remedy: "If this persists, check that the URL is the node's API.",
    })
  }
}
