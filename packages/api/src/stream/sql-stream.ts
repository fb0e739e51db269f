import { once } from 'node:events'
import type { ServerResponse } from 'node:http'
import { ChainsinkError, childController, Wakeup } from '#core'
import { type LiveQueries, type Outcome, resultJson, type SqlQuery } from '#query/sql'
import { quotaExceeded } from '../access/quotas.ts'
import { toFailure } from '../errors.ts'
import type { Call, Services } from '../route.ts'
import { HEARTBEAT_MS } from './frames.ts'
import { countPatiently } from './metered.ts'
import { beginEventStream, hangUp } from './sse.ts'

/** Results wait in memory for a client that has stopped reading, so it is not waited for long. */
const STALLED_MS = 60_000

/** Sends each query's result as a server-sent event, and again whenever it has changed. */
export async function serveSqlStream(
  { response, pass }: Call<unknown, unknown, unknown>,
  queries: Map<string, SqlQuery>,
  live: LiveQueries,
  { metrics, log, heartbeatMs = HEARTBEAT_MS }: Services,
): Promise<void> {
  if (response.destroyed) return
  response.once('close', pass.takeStream())
  // A slow client is sent only the newest outcome of each query.
  const unsent = new Map<string, Outcome>()
  const arrived = new Wakeup()
  const stops: (() => void)[] = []
  const { signal, ...open } = openUntilClosed(response, pass.signal)
  const frameOf = (id: string, outcome: Outcome): string =>
    'result' in outcome
      ? `event: result\ndata: {"id":${JSON.stringify(id)},"result":${resultJson(outcome.result)}}\n\n`
      : `event: failed\ndata: ${JSON.stringify({ id, ...toFailure(outcome.error, log).body })}\n\n`

  metrics.streams.inc()
  try {
    for (const [id, query] of queries) {
      const receive = (outcome: Outcome): void => {
        unsent.set(id, outcome)
        arrived.ring()
      }
      stops.push(live.watch(query, receive))
    }
    beginEventStream(response, pass)
    await send(response, ': connected\n\n', signal)
    for (;;) {
      await arrived.wait(heartbeatMs, signal)
      if (unsent.size === 0) await send(response, ': heartbeat\n\n', signal)
      for (const [id, outcome] of unsent) {
        unsent.delete(id)
        if ((await countPatiently(pass, 1, signal)) === 0) throw quotaExceeded(pass.plan.dailyQuota ?? 0)
        await send(response, frameOf(id, outcome), signal)
      }
    }
  } catch (thrown) {
    if (!response.headersSent) throw thrown
    const error = signal.aborted ? signal.reason : thrown
    if (error instanceof ChainsinkError)
      response.write(`event: error\ndata: ${JSON.stringify(toFailure(error, log).body)}\n\n`)
    hangUp(response)
  } finally {
    metrics.streams.dec()
    for (const stop of stops) stop()
    open.release()
  }
}

/** A signal that also aborts when the client leaves. */
export function openUntilClosed(
  response: ServerResponse,
  parent: AbortSignal,
): { signal: AbortSignal; release(): void } {
  const open = childController(parent)
  if (response.destroyed) open.abort()
  response.once('close', () => open.abort())
  return { signal: open.signal, release: open.release }
}

async function send(response: ServerResponse, text: string, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted()
  if (response.write(text) || response.writableLength === 0) return
  const stalled = setTimeout(() => response.destroy(), STALLED_MS)
  await once(response, 'drain', { signal }).finally(() => clearTimeout(stalled))
}
