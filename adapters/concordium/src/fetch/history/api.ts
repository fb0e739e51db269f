import { z } from 'zod'
import {
  type Connection,
  type Endpoint,
  EndpointPool,
  httpFailure,
  httpRequest,
  jsonBody,
  NodeError,
  redact,
  type SourceContext,
} from '#core'

/** The most that the service gives in a page, unless its operator says otherwise. */
export const PAGE_SIZE = 100

export const HEIGHT = z.int().min(0)
export const HASH = z.string().regex(/^[0-9a-f]{64}$/)

/** How the service words a block, contract or token that it does not have. */
const NOT_FOUND = 'Could not find resource'
/** How GraphQL servers word a field that their schema lacks. */
const UNKNOWN_FIELD = /^(Unknown|Cannot query) field/i
const NEWEST_BLOCK = 'blocks(first: 1) { nodes { blockHeight } }'
const NEWEST = z.object({ blocks: z.object({ nodes: z.tuple([z.object({ blockHeight: HEIGHT })]) }) })
const NEWEST_HASHED = z.object({
  blocks: z.object({ nodes: z.tuple([z.object({ blockHeight: HEIGHT, blockHash: HASH })]) }),
})
const REPLY = z.object({ data: z.unknown().optional(), errors: z.array(z.object({ message: z.string() })).nullish() })

/** One field of the query type, and what its answer must look like. */
export interface Question<Answer> {
  field: string
  /** Its arguments and selection. */
  rest: string
  answer: z.ZodType<Answer>
}

/** CCDScan's GraphQL API. */
export class CcdScanApi {
  private readonly pool: EndpointPool
  private readonly connection: Connection

  constructor(connection: Connection, { log, observer }: SourceContext) {
    this.connection = connection
    this.pool = new EndpointPool({ connection, log, observer })
  }

  /** The block that it has indexed up to. Blocks are indexed in order, each with all its events. */
  async newestBlock(signal: AbortSignal): Promise<{ blockHeight: number; blockHash: string }> {
    const fields = 'blocks(first: 1) { nodes { blockHeight blockHash } }'
    const { blocks } = await this.query('blocks', fields, signal, (data, at) => understood(NEWEST_HASHED, data, at))
    return blocks.nodes[0]
  }

  /**
   * Null for what it does not have. The answer must come from an index that has reached `indexedTo`:
   * one URL may lead to several, and one that lags would leave events out.
   */
  ask<Answer>(question: Question<Answer>, indexedTo: number, signal: AbortSignal): Promise<Answer | null> {
    const { field, rest, answer } = question
    return this.query(field, `${NEWEST_BLOCK} ${field}${rest}`, signal, (data, endpoint) => {
      if (data === null) return null
      const newest = understood(NEWEST, data, endpoint).blocks.nodes[0].blockHeight
      if (newest < indexedTo) {
        throw new NodeError('behind', `${endpoint.label} has indexed up to block ${newest}, not ${indexedTo}.`)
      }
      return understood(answer, (data as Record<string, unknown>)[field], endpoint)
    })
  }

  private query<Result>(
    method: string,
    fields: string,
    signal: AbortSignal,
    read: (data: unknown, endpoint: Endpoint) => Result,
  ): Promise<Result> {
    return this.pool.request({ method: `ccdscan ${method}`, signal }, async (endpoint, attemptSignal) => {
      const reply = await httpRequest(endpoint, this.connection, { json: { query: `{ ${fields} }` } }, attemptSignal)
      if (reply.status !== 200) throw httpFailure(endpoint, reply)
      const { data, errors } = understood(REPLY, jsonBody(endpoint, reply), endpoint)
      // Data that comes with an error may have lost a part.
      const failure = errors?.find(({ message }) => message !== NOT_FOUND)
      if (failure) {
        const fault = UNKNOWN_FIELD.test(failure.message) ? 'refused' : 'unavailable'
        throw new NodeError(fault, redact(`${endpoint.label} answered: ${failure.message}`).slice(0, 300))
      }
      return read(errors?.length ? null : (data ?? {}), endpoint)
    })
  }
}

function understood<Value>(shape: z.ZodType<Value>, value: unknown, endpoint: Endpoint): Value {
  const parsed = shape.safeParse(value)
  if (parsed.success) return parsed.data
  const part = parsed.error.issues[0]?.path.join('.') || 'data'
  throw new NodeError('unavailable', `${endpoint.label} sent a reply without a valid ${part}.`, {
    remedy: "Check that history.url is CCDScan's GraphQL API, which ends in /api/graphql.",
  })
}
