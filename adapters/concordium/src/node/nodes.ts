import { type Connection, type Endpoint, EndpointPool, type SourceContext } from '#core'
import { EndpointQueries } from './endpoint-queries.ts'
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

  /** Whatever `attempt` throws counts against the endpoint, so replies are checked inside it. */
  async request<Result>(
    method: keyof Queries,
    signal: AbortSignal,
    attempt: (node: EndpointQueries) => Promise<Result>,
  ): Promise<Result> {
    await this.transport.load()
    return this.pool.request({ method, signal }, (endpoint, attemptSignal) =>
      attempt(this.queries(endpoint, attemptSignal)),
    )
  }

  close(): void {
    this.transport.close()
  }

  private queries(endpoint: Endpoint, signal: AbortSignal): EndpointQueries {
    let calls = 0
    return new EndpointQueries(endpoint, async (name, request, limit) => {
      if (calls++ > 0) await this.pool.pace(endpoint, signal)
      return this.transport.call(endpoint, name, request, signal, limit)
    })
  }
}
