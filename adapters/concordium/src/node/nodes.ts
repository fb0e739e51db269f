import { type Connection, EndpointPool, type SourceContext } from '#core'
import { EndpointQueries } from './endpoint-queries.ts'
import { type Queries, Transport } from './transport.ts'

/** A source's nodes, behind the endpoint pool. */
export class Nodes {
  readonly pool: EndpointPool
  private readonly transport: Transport

  constructor(connection: Connection, certificates: string | undefined, { log, observer }: SourceContext) {
    const transport = new Transport(connection, certificates)
    this.transport = transport
    this.pool = new EndpointPool({
      connection,
      log,
      observer,
      identify: async (endpoint, signal) => {
        const { genesis } = await new EndpointQueries(transport, endpoint, signal).consensus()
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
      attempt(new EndpointQueries(this.transport, endpoint, attemptSignal)),
    )
  }

  close(): void {
    this.transport.close()
  }
}
