import { z } from 'zod'
import { type Adapter, type Connection, fields, type JsonObject, type RpcSettings } from '#core'
import { rate } from './table.ts'

const DEFAULT_RATE = 10
/** Of a source's own `requests_per_second`, which is likely what its provider allows. */
const DEFAULT_SHARE = 1 / 4
const CALLS_AT_ONCE = 4
const LARGEST_REPLY_BYTES = 16 * 2 ** 20
/** A caller is waiting, so an endpoint gets less time than indexing gives it. */
const TIMEOUT_MS = 8_000
const PATIENCE_MS = 20_000

/** `[sources.NAME.rpc]`. */
export function rpcKeys(adapter: Adapter) {
  const offered = adapter.rpc?.methods ?? []
  const method = fields.converted((text) => {
    if (offered.includes(text)) return text
    throw new Error(`"${text}" is not one of this chain's read methods: ${offered.join(', ') || 'it has none'}`)
  })
  return z
    .strictObject({
      methods: fields
        .oneOrMany(method)
        .optional()
        .describe("The methods to pass on. The default is all of the chain's read methods that chainsink knows."),
      urls: fields
        .oneOrMany(fields.url(['https:', 'http:']))
        .optional()
        .describe(
          "Other nodes to ask, which are not sent the source's `headers`. The default is the source's `urls`, or " +
            'its `rpc_urls` on NEAR and Antelope.',
        ),
      requests_per_second: rate
        .refine((value) => value > 0, 'must be above 0')
        .optional()
        .describe(
          'The most calls that an API process passes to each endpoint in a second, on top of those for indexing. ' +
            `The default is ${DEFAULT_RATE}, or a quarter of the source's own limit if that is less.`,
        ),
    })
    .optional()
    .describe("With this table, callers with a key can send read calls to the source's nodes, at `/v1/rpc/{source}`.")
}

type RpcKeys = NonNullable<z.output<ReturnType<typeof rpcKeys>>>

/** The settings, or what is wrong with the table. */
export function rpcSettings(
  adapter: Adapter,
  keys: RpcKeys,
  source: Connection,
  tuning: JsonObject,
): RpcSettings | string {
  if (!adapter.rpc) return 'is not offered on this chain. Take the table out'
  const urls = keys.urls ?? adapter.rpc.urls?.(tuning) ?? source.urls
  if (urls.length === 0) return "needs urls, since the source's own do not answer calls"
  const isShared = urls === source.urls
  const share = ((isShared && source.requestsPerSecond) || Infinity) * DEFAULT_SHARE
  const connection = {
    ...source,
    urls,
    headers: isShared ? source.headers : {},
    requestsPerSecond: keys.requests_per_second ?? Math.min(DEFAULT_RATE, share),
    concurrency: CALLS_AT_ONCE,
    maxReplyBytes: Math.min(source.maxReplyBytes, LARGEST_REPLY_BYTES),
    timeoutMs: Math.min(source.timeoutMs, TIMEOUT_MS),
    patienceMs: PATIENCE_MS,
  }
  return { methods: keys.methods ?? adapter.rpc.methods, connection }
}
