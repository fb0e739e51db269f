import type { Adapter } from './adapter.ts'
import type { Connection } from './endpoints/types.ts'

/** The connection that a source has when its config gives only `urls`. */
export function defaultConnection(adapter: Pick<Adapter, 'blockTimeMs' | 'defaults'>, urls: string[]): Connection {
  return {
    urls,
    headers: {},
    timeoutMs: 30_000,
    requestsPerSecond: adapter.defaults.requestsPerSecond ?? null,
    concurrency: adapter.defaults.concurrency ?? 4,
    maxReplyBytes: 256 * 2 ** 20,
    stallMs: Math.max(60_000, 10 * adapter.blockTimeMs),
    cooldownMs: 30_000,
  }
}
