import http, { type IncomingMessage } from 'node:http'
import { pipeline, type Readable } from 'node:stream'
import { createBrotliDecompress, createUnzip } from 'node:zlib'
import { proxyFor } from '../proxy/choice.ts'
import { JsonStream, parseJson, type StreamedLists } from './json-stream.ts'
import type { SocketGuard } from './types.ts'

// node:http rather than fetch: on a backfill, fetch's start-up and web streams cost a tenth of all CPU time.

export interface HttpReply {
  status: number
  headers: ReplyHeaders
  /** Without the items of `lists` that were read on arrival. */
  body: Buffer
  /** The whole body, parsed. */
  json(): unknown
}

export interface ReplyHeaders {
  /** By lower-case name. */
  get(name: string): string | null
}

export interface Exchange {
  url: URL
  /** By lower-case name. */
  headers: Record<string, string>
  body: string | undefined
  /** Counted after decompression. */
  maxReplyBytes: number
  lists?: StreamedLists
  consume?: (chunk: Buffer) => boolean
  guard?: SocketGuard
}

/** By guard and scheme. A guarded request must not reuse a socket that was opened without its guard. */
const guardedAgents = new WeakMap<SocketGuard, Record<string, http.Agent>>()

/** One request on a kept-alive connection. Null when the reply is larger than allowed. */
export async function exchange(request: Exchange, signal: AbortSignal): Promise<HttpReply | null> {
  const response = await send(request, signal)
  const status = response.statusCode ?? 0
  const stream = request.lists && status === 200 ? new JsonStream(request.lists) : null
  const consume = status === 200 ? request.consume : undefined
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of decompressed(response)) {
    size += chunk.length
    if (size > request.maxReplyBytes) return null
    if (stream) stream.write(chunk)
    else if (!consume) chunks.push(chunk)
    else if (!consume(chunk)) break
  }
  const get = (name: string): string | null => response.headers[name]?.toString() ?? null
  const body = stream?.held() ?? Buffer.concat(chunks)
  return { status, headers: { get }, body, json: () => (stream ? stream.end() : parseJson(body)) }
}

async function send(request: Exchange, signal: AbortSignal): Promise<IncomingMessage> {
  const { url, body, guard } = request
  const client = url.protocol === 'https:' ? (await import('node:https')).default : http
  const guarded = guard && { agent: agentFor(guard, url, client.Agent), ...guard.socketOptions(url.hostname) }
  const headers = { 'user-agent': 'chainsink', accept: '*/*', 'accept-encoding': 'gzip, br', ...request.headers }
  const proxy = guard ? null : proxyFor(url)
  const route = proxy && (await import('../proxy/requests.ts')).routeThrough(proxy, url, headers, signal)
  return new Promise((resolve, reject) => {
    const outgoing = client.request(url, {
      method: body ? 'POST' : 'GET',
      headers,
      signal,
      ...guarded,
      ...route?.options,
    })
    let answered = false
    outgoing.on('response', (response) => {
      answered = true
      const refusal = route?.refusalIn(response)
      if (refusal) outgoing.destroy(refusal)
      else resolve(response)
    })
    outgoing.on('error', (error: NodeJS.ErrnoException) => {
      // The server closed an idle connection just as it was reused, which says nothing about its health.
      if (!answered && outgoing.reusedSocket && error.code === 'ECONNRESET') resolve(send(request, signal))
      else reject(error)
    })
    outgoing.end(body)
  })
}

function agentFor(guard: SocketGuard, { protocol }: URL, Agent: typeof http.Agent): http.Agent {
  const agents = guardedAgents.get(guard) ?? {}
  guardedAgents.set(guard, agents)
  agents[protocol] ??= new Agent({ keepAlive: true, timeout: 4_000 })
  return agents[protocol]
}

function decompressed(response: IncomingMessage): Readable {
  const encoding = response.headers['content-encoding']?.toLowerCase() ?? ''
  if (!/^(gzip|deflate|br)$/.test(encoding)) return response
  // Each chunk is a round trip to zlib's thread, so with the default size a large reply costs three times as much.
  const options = Number(response.headers['content-length']) < 2 ** 14 ? {} : { chunkSize: 2 ** 18 }
  // A failure on either side destroys both, and so reaches the reader.
  return pipeline(response, encoding === 'br' ? createBrotliDecompress(options) : createUnzip(options), () => {})
}
