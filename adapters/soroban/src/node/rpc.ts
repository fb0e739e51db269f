import {
  ChainsinkError,
  type Connection,
  describeError,
  type Endpoint,
  EndpointPool,
  httpFailure,
  httpRequest,
  jsonBody,
  NodeError,
  type SourceContext,
} from '#core'
import { NO_SUCH_METHOD, type RpcFailure, rpcError, unusableReply } from './rpc-errors.ts'

/** One JSON-RPC call to the endpoint that an attempt was given. */
export type Call = <Result>(method: string, params?: object) => Promise<Result>

/** Stellar RPC over the endpoint pool. */
export class RpcClient {
  readonly pool: EndpointPool
  private readonly connection: Connection

  constructor(connection: Connection, { log, observer }: SourceContext) {
    this.connection = connection
    this.pool = new EndpointPool({ connection, log, observer, identify: (...args) => this.identify(...args) })
  }

  /** Known once any request has succeeded. */
  get passphrase(): string {
    return this.pool.network.passphrase ?? ''
  }

  /**
   * Check replies inside `attempt`: whatever it throws sends the request to another endpoint, and counts as
   * an answer rather than an outage. `ledger` is the first one that the request is for.
   */
  request<Result>(
    method: string,
    signal: AbortSignal,
    attempt: (call: Call, endpoint: Endpoint) => Promise<Result>,
    ledger?: number,
  ): Promise<Result> {
    return this.pool.request({ method, signal }, (endpoint, attemptSignal) =>
      attempt(this.caller(endpoint, attemptSignal), endpoint).catch((error: unknown) => {
        throw error instanceof ChainsinkError ? error : unusableReply(endpoint, method, error, ledger)
      }),
    )
  }

  private async identify(endpoint: Endpoint, signal: AbortSignal): Promise<Record<string, string>> {
    const { passphrase } = await this.caller(endpoint, signal)<{ passphrase?: unknown }>('getNetwork')
    if (typeof passphrase !== 'string') throw new Error('the reply names no network passphrase')
    return { passphrase }
  }

  private caller(endpoint: Endpoint, signal: AbortSignal): Call {
    return async <Result>(method: string, params?: object): Promise<Result> => {
      const json = { jsonrpc: '2.0', id: 1, method, params }
      const reply = await httpRequest(endpoint, this.connection, { json }, signal).catch((cause: unknown) => {
        if (cause instanceof ChainsinkError) throw cause
        const message = `${method} at ${endpoint.label} failed: ${describeError(cause)}.`
        throw new NodeError('unavailable', message, { cause, outage: true })
      })
      if (reply.status === 504) throw new NodeError('timeout', `${endpoint.label} gave up on ${method} (HTTP 504).`)
      if (reply.status !== 200) {
        const failure = httpFailure(endpoint, reply)
        // A gateway that lets only some methods through says so with a failing status.
        throw NO_SUCH_METHOD.test(failure.message) ? new NodeError('refused', failure.message) : failure
      }
      const body = jsonBody(endpoint, reply) as { result?: Result; error?: RpcFailure } | null
      if (body?.error) throw rpcError(endpoint, method, params, body.error)
      if (typeof body?.result !== 'object' || body.result === null) throw new Error('the reply has no result')
      return body.result
    }
  }
}

/** A ledger number or close time from a reply; nodes send some of them as text. */
export function wholeNumber(value: unknown, field: string): number {
  const number = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value
  if (Number.isSafeInteger(number)) return number as number
  throw new Error(`the reply has no valid ${field}`)
}
