import { z } from 'zod'
import { type Adapter, type Connection, fields, type HistorySettings } from '#core'
import { nearest } from '../suggest.ts'
import { rate } from './table.ts'

/** Long enough for a rate limit that counts by the minute. After that the node is asked. */
const PATIENCE_MS = 75_000

function serviceName(adapter: Adapter): z.ZodType<string> {
  const names = Object.keys(adapter.history ?? {})
  return fields.converted((text) => {
    if (names.includes(text.toLowerCase())) return text.toLowerCase()
    if (names.length === 0) throw new Error('this chain has no history service. Take the table out')
    throw new Error(
      `"${text}" is not a history service of this chain. Write "${nearest(text, names) ?? names.join('" or "')}"`,
    )
  })
}

/** `[sources.NAME.history]`. */
export function historyKeys(adapter: Adapter) {
  return z
    .strictObject({
      service: serviceName(adapter).describe(
        'The kind of service: `portal` on EVM chains, `lake` on Soroban, `fastnear` on NEAR, or `ccdscan` on Concordium.',
      ),
      url: fields.url(['https:', 'http:']).describe("The service's address for this network."),
      headers: fields.headers
        .optional()
        .describe("Headers to send to `url`, such as a key. The source's own `headers` are not sent there."),
      requests_per_second: rate
        .optional()
        .describe(
          'The most requests to send to it in a second, or 0 for no limit. The default suits the public service.',
        ),
      concurrency: fields
        .integer(1, 1000)
        .optional()
        .describe('How many requests to it may be under way at once. The default suits the public service.'),
    })
    .optional()
    .describe(
      'A faster source of final blocks, which is checked against the node. Adding or removing it needs no bump.',
    )
}

export type HistoryKeys = NonNullable<z.output<ReturnType<typeof historyKeys>>>

/** The service shares the source's time and size limits, but neither its keys nor its pace. */
export function historySettings(adapter: Adapter, keys: HistoryKeys, source: Connection): HistorySettings {
  const defaults = adapter.history?.[keys.service]?.defaults ?? {}
  const connection = {
    ...source,
    urls: [keys.url],
    headers: keys.headers ?? {},
    requestsPerSecond: (keys.requests_per_second ?? defaults.requestsPerSecond) || null,
    concurrency: keys.concurrency ?? defaults.concurrency ?? source.concurrency,
    patienceMs: PATIENCE_MS,
  }
  return { service: keys.service, connection }
}
