import { once } from 'node:events'
import type { ServerResponse } from 'node:http'
import { ChainsinkError, childController } from '#core'
import type { Filter } from '#query'
import type { FeedHub } from '#query/feed'
import type { Pass } from '../access/gate.ts'
import { toFailure } from '../errors.ts'
import { optionalToken } from '../paging.ts'
import type { Call, Services } from '../route.ts'
import { bookmark, chunksOf, type Framer, HEARTBEAT_MS } from './frames.ts'
import { metered } from './metered.ts'

const RECONNECT_MS = 1_000

export const afterField = optionalToken.describe('The id of the last frame received. Last-Event-ID takes precedence.')

/** Answers with the feed as server-sent events, until the client leaves, its key ends or the server closes. */
export async function serveStream(
  { request, response, query, pass }: Call<unknown, { after?: string }, unknown>,
  hub: FeedHub,
  filter: Filter,
  { metrics, log, heartbeatMs = HEARTBEAT_MS }: Services,
  framer?: Framer,
): Promise<void> {
  if (response.destroyed) return
  response.once('close', pass.takeStream())
  const start = await hub.locate(filter, request.get('Last-Event-ID') || query.after)
  if (response.destroyed) return
  beginEventStream(response, pass)
  if (response.req.method === 'HEAD') return void response.end()
  response.write(`retry: ${RECONNECT_MS}\n${bookmark('connected', start)}`)

  const open = childController(pass.signal)
  const report = (error: unknown): boolean =>
    response.write(`event: error\ndata: ${JSON.stringify(toFailure(error, log).body)}\n\n`)
  response.once('close', () => open.abort())
  open.signal.addEventListener('abort', () => {
    if (open.signal.reason instanceof ChainsinkError) report(open.signal.reason)
    hangUp(response)
  })
  // Null while a batch is being written: a heartbeat then has no position to give.
  let reached: typeof start | null = start
  const heartbeat = setInterval(() => {
    if (reached && !open.signal.aborted && !response.writableNeedDrain) response.write(bookmark('heartbeat', reached))
  }, heartbeatMs)
  metrics.streams.inc()
  try {
    for await (const { items, position } of metered(hub.subscribe(filter, start, open.signal), pass, open.signal)) {
      reached = null
      await send(response, chunksOf(items, framer), open.signal)
      reached = position
    }
  } catch (error) {
    if (!open.signal.aborted) report(error)
  } finally {
    metrics.streams.dec()
    clearInterval(heartbeat)
    open.release()
    response.end()
  }
}

export function beginEventStream(response: ServerResponse, pass: Pass): void {
  response.setHeader('Content-Type', 'text/event-stream; charset=utf-8')
  // The reply ends with its connection, and chunk headers would make four writes of each one.
  response.useChunkedEncodingByDefault = false
  // Proxies would otherwise hold frames back, to buffer or compress them.
  response.writeHead(200, {
    'Cache-Control': `${pass.key ? 'no-store' : 'no-cache'}, no-transform`,
    'X-Accel-Buffering': 'no',
  })
}

async function send(response: ServerResponse, chunks: Iterable<Buffer>, signal: AbortSignal): Promise<void> {
  for (const chunk of chunks) {
    signal.throwIfAborted()
    // Left alone, Node holds each write until every client's has been made, and the first ones wait for the last.
    response.socket?.cork()
    const hasRoom = response.write(chunk)
    response.socket?.uncork()
    // A large write is said to leave no room even when the system has taken it whole.
    if (!hasRoom && response.writableLength > 0) await once(response, 'drain', { signal })
  }
}

/** A client that has stopped reading would never take the end of the reply. */
export function hangUp(response: ServerResponse): void {
  if (response.writableNeedDrain) response.destroy()
  else response.end()
}
