import { type Connection, describeError, type Endpoint, EndpointPool, NodeError, type SourceContext } from '#core'
import { EndpointQueries } from './endpoint-queries.ts'
import { describeQuery, OTHER_NODE } from './failures.ts'
import { type Queries, Transport } from './transport.ts'

/** A source's nodes, behind the endpoint pool. */
export class Nodes {
  readonly pool: EndpointPool
  private readonly transport: Transport

  constructor(connection: Connection, certificates: string | undefined, { log, observer }: SourceContext) {
    this.transport = new Transport(connection, certificates)
    this.pool = new EndpointPool({
      connection,
      log,
      observer,
      identify: async (endpoint, signal) => {
        const { genesis } = await this.queries(endpoint, signal).consensus()
        return { genesis }
      },
    })
  }

  /** Whatever `attempt` throws counts against the endpoint, so replies are checked inside it. `block` is the one asked about. */
  async request<Result>(
    method: keyof Queries,
    signal: AbortSignal,
    attempt: (node: EndpointQueries) => Promise<Result>,
    block?: number,
  ): Promise<Result> {
    await this.transport.load()
    return this.pool.request({ method, signal }, async (endpoint, attemptSignal) => {
      try {
        return await attempt(this.queries(endpoint, attemptSignal, block))
      } catch (cause) {
        // The transport names every failure to get a reply, so any other error is about one that came.
        if (cause instanceof NodeError) throw cause
        const message = `${describeQuery(method, endpoint, block)} failed: ${describeError(cause)}.`
        throw new NodeError('unavailable', message, { cause, block, remedy: OTHER_NODE })
      }
    })
  }

  close(): void {
    this.transport.close()
  }

  private queries(endpoint: Endpoint, signal: AbortSignal, block?: number): EndpointQueries {
    let calls = 0
    return new EndpointQueries(endpoint, block, async (name, request, limit) => {
      if (calls++ > 0) await this.pool.pace(endpoint, signal)
      return this.transport.call(endpoint, name, request, signal, { limit, block })
    })
  }
}
