import {
  type BlockRange,
  type Connection,
  type Endpoint,
  EndpointPool,
  type HttpReply,
  httpFailure,
  httpRequest,
  jsonBody,
  NodeError,
  retryAfterMs,
  type SourceContext,
} from '#core'
import { BlockLines, type PortalReply } from './block-lines.ts'
import { FIELDS, type LogEntry } from './queries.ts'

/** A stream has no end of its own but the range's, so it is left after this much. */
export const MOST_REPLY_BYTES = 16 * 2 ** 20
const OVERLOADED = 529

/** The routes of one dataset of a portal. */
export class PortalClient {
  readonly connection: Connection
  private readonly pool: EndpointPool

  constructor(connection: Connection, { log, observer }: SourceContext) {
    this.connection = connection
    this.pool = new EndpointPool({ connection, log, observer })
  }

  /** `read` checks the reply, so that a bad one is asked for again. */
  get<Result>(
    route: 'metadata' | 'finalized-head',
    read: (body: unknown) => Result,
    signal: AbortSignal,
  ): Promise<Result> {
    return this.pool.request({ method: `portal ${route}`, signal }, async (endpoint, attempt) => {
      const url = routeUrl(endpoint, route)
      if (route === 'metadata') url.searchParams.append('expand[]', 'metadata')
      const reply = await httpRequest(endpoint, this.connection, { url }, attempt)
      if (reply.status !== 200) throw failure(endpoint, reply)
      return read(jsonBody(endpoint, reply))
    })
  }

  /** As much of the span as one reply covers. The portal refuses a `parentHash` that is not its own. */
  stream(span: BlockRange, logs: LogEntry[], signal: AbortSignal): Promise<PortalReply> {
    const parentBlockHash = span.parentHash ?? undefined
    const json = { type: 'evm', fromBlock: span.from, toBlock: span.to, parentBlockHash, fields: FIELDS, logs }
    const { timeoutMs, maxReplyBytes } = this.connection
    return this.pool.request({ method: 'portal finalized-stream', signal }, async (endpoint, attempt) => {
      const lines = new BlockLines(span)
      const leaveAt = Date.now() + timeoutMs / 2
      const consume = (chunk: Buffer): boolean => {
        lines.write(chunk)
        return !lines.hasBlock || (lines.bytes < Math.min(MOST_REPLY_BYTES, maxReplyBytes / 2) && Date.now() < leaveAt)
      }
      const request = { url: routeUrl(endpoint, 'finalized-stream'), json, consume }
      try {
        const reply = await httpRequest(endpoint, this.connection, request, attempt)
        if (reply.status !== 200) throw failure(endpoint, reply)
      } catch (error) {
        // The lines before a connection broke are as good as any.
        if (error instanceof NodeError || !lines.hasBlock) throw error
      }
      return lines.end()
    })
  }
}

function routeUrl(endpoint: Endpoint, route: string): URL {
  const url = new URL(endpoint.url)
  url.pathname = `${url.pathname.replace(/\/+$/, '')}/${route}`
  return url
}

function failure(endpoint: Endpoint, reply: HttpReply): NodeError {
  const usual = httpFailure(endpoint, reply)
  switch (reply.status) {
    case 204:
      return new NodeError('behind', `${endpoint.label} does not call these blocks final yet.`)
    case 400:
      return new NodeError('refused', usual.message)
    case 404:
      return new NodeError('refused', usual.message, {
        remedy: 'Check that history.url ends with a dataset, as in /datasets/ethereum-mainnet.',
      })
    case 409:
      return new NodeError('refused', `${endpoint.label} has replaced a block that it called final.`)
    case OVERLOADED:
      return new NodeError('throttled', usual.message, { retryAfterMs: retryAfterMs(reply.headers) })
    default:
      return usual
  }
}
