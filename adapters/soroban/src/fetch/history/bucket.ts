import {
  type Connection,
  describeError,
  type Endpoint,
  EndpointPool,
  httpFailure,
  httpRequest,
  isNodeFault,
  NodeError,
  type SourceContext,
} from '#core'

/** S3 answers 403 for a missing key to those who may not list the bucket. */
const MISSING = [403, 404]

/** A store of files behind plain GET requests. */
export class Bucket {
  /** Whether the last file that was missing got a 403, which may also mean a bad key. */
  lastWasForbidden = false
  private readonly pool: EndpointPool
  private readonly connection: Connection

  constructor(connection: Connection, { log, observer }: SourceContext) {
    this.connection = connection
    this.pool = new EndpointPool({ connection, log, observer })
  }

  /** What `read` makes of the first of these files that exists, or null. A file that it refuses is fetched again. */
  get<Result>(
    keys: string[],
    read: (file: Buffer, key: string, signal: AbortSignal) => Result | Promise<Result>,
    signal: AbortSignal,
  ): Promise<Result | null> {
    return this.pool.request({ method: 'lake file', signal }, async (endpoint, attemptSignal) => {
      for (const key of keys) {
        if (key !== keys[0]) await this.pool.pace(endpoint, attemptSignal)
        const reply = await httpRequest(endpoint, this.connection, { url: urlOf(endpoint, key) }, attemptSignal)
        if (MISSING.includes(reply.status)) {
          this.lastWasForbidden = reply.status === 403
          continue
        }
        if (reply.status !== 200) throw httpFailure(endpoint, reply)
        try {
          return await read(reply.body, key, attemptSignal)
        } catch (cause) {
          const message = `The file ${key} at ${endpoint.label} cannot be used: ${describeError(cause).replace(/\.$/, '')}.`
          throw new NodeError(isNodeFault(cause, 'too_large') ? 'too_large' : 'unavailable', message, { cause })
        }
      }
      return null
    })
  }
}

/** A query is kept, since it may hold the key to the bucket. */
function urlOf(endpoint: Endpoint, key: string): URL {
  const url = new URL(endpoint.url)
  url.pathname = `${url.pathname.replace(/\/+$/, '')}/${key}`
  return url
}
