import {
  ChainsinkError,
  type Connection,
  describeError,
  type Endpoint,
  EndpointPool,
  httpFailure,
  httpRequest,
  isObject,
  jsonBody,
  NodeError,
  type SourceContext,
} from '#core'
import { garbled, type RpcFailure, rpcError } from './failures.ts'
import { readStatus, type Status } from './replies.ts'

/** One JSON-RPC call to the endpoint that an attempt was given. Numbers in `params` are sent as text. */
export type Call = <Result>(method: string, params?: object) => Promise<Result>

export interface Question {
  method: string
  params: object
}

interface Answer {
  id?: unknown
  result?: unknown
  error?: RpcFailure
}

/** Statuses with which gateways turn down a batch, though they would answer its calls. */
const BATCH_REFUSALS = [400, 403, 404, 405, 413, 415, 422, 500, 501, 502]

/** CometBFT's JSON-RPC over the endpoint pool. */
export class CometRpc {
  readonly pool: EndpointPool
  private readonly connection: Connection
  /** Until when an endpoint gets single calls. A refusal cannot be told from a passing fault, so it is not for good. */
  private readonly unbatchedUntil = new WeakMap<Endpoint, number>()

  constructor(connection: Connection, { log, observer }: Pick<SourceContext, 'log' | 'observer'>) {
    this.connection = connection
    const identify = async (endpoint: Endpoint, signal: AbortSignal): Promise<Record<string, string>> => ({
      chain_id: (await this.statusOf(endpoint, signal)).chainId,
    })
    this.pool = new EndpointPool({ connection, log, observer, identify })
  }

  call<Result>(method: string, params: object, signal: AbortSignal): Promise<Result> {
    return this.request(method, signal, (call) => call<Result>(method, params))
  }

  /** Check replies inside `attempt`: whatever it throws sends the request to another endpoint. */
  request<Result>(
    method: string,
    signal: AbortSignal,
    attempt: (call: Call, endpoint: Endpoint) => Promise<Result>,
  ): Promise<Result> {
    return this.pool.request({ method, signal }, async (endpoint, limited) => {
      const call: Call = (name, params = {}) => this.ask(endpoint, { method: name, params }, limited)
      try {
        return await attempt(call, endpoint)
      } catch (error) {
        if (error instanceof ChainsinkError) throw error
        const message = `${endpoint.label} sent an unusable reply to ${method}: ${describeError(error)}.`
        throw new NodeError('unavailable', message, { cause: error })
      }
    })
  }

  status(signal: AbortSignal): Promise<Status> {
    return this.pool.request({ method: 'status', signal }, async (endpoint, limited) => {
      const status = await this.statusOf(endpoint, limited)
      const { chain_id: expected } = this.pool.network
      if (status.chainId !== expected) {
        const message = `${endpoint.label} serves another network: its chain_id is ${status.chainId}, not ${expected}.`
        throw new NodeError('unusable', message, { remedy: 'Use one source for each chain id.' })
      }
      this.pool.reportHead(endpoint, status.latest)
      return status
    })
  }

  /** For use within an attempt. */
  async statusOf(endpoint: Endpoint, signal: AbortSignal): Promise<Status> {
    const status = readStatus(await this.ask(endpoint, { method: 'status', params: {} }, signal))
    if (status) return status
    throw new NodeError('unavailable', `${endpoint.label} answered status without a chain id and a height.`, {
      remedy: "Check that the URL is a node's CometBFT RPC, often on port 26657.",
    })
  }

  /** For use within an attempt: the results in order, by one batch where the endpoint takes it. */
  async askAll(endpoint: Endpoint, questions: Question[], signal: AbortSignal): Promise<unknown[]> {
    const triesBatch = (this.unbatchedUntil.get(endpoint) ?? 0) <= Date.now()
    if (triesBatch) {
      const body = await this.post(endpoint, questions.map(envelope), signal)
      const list = [body].flat() as (Answer | null)[]
      const answers = new Map(list.map((answer) => [answer?.id, answer]))
      // A node refuses a batch with one bare error. A gateway may put that in a list, or repeat it for each call.
      const refusal = list.find((answer) => answer?.error && /batch/i.test(JSON.stringify(answer.error)))
      if (!refusal && questions.every((_, id) => answers.has(id)))
        return questions.map((question, id) => resultOf(endpoint, question, answers.get(id)))
      const failure = rpcError(endpoint, 'a batch', (refusal ?? list[0])?.error ?? {})
      if (failure.fault === 'throttled') throw failure
    }
    const results: unknown[] = []
    for (const question of questions) {
      if (results.length > 0) await this.pool.pace(endpoint, signal)
      results.push(await this.ask(endpoint, question, signal))
    }
    // Only now is it plain that the batch was at fault, and not the endpoint.
    if (triesBatch) this.unbatchedUntil.set(endpoint, Date.now() + this.connection.cooldownMs)
    return results
  }

  private async ask<Result>(endpoint: Endpoint, question: Question, signal: AbortSignal): Promise<Result> {
    const body = await this.post(endpoint, envelope(question, 0), signal)
    return resultOf(endpoint, question, body as Answer | null) as Result
  }

  /** Null when a batch was turned down without a word. */
  private async post(endpoint: Endpoint, json: object, signal: AbortSignal): Promise<unknown> {
    const reply = await httpRequest(endpoint, this.connection, { json }, signal).catch((cause: unknown) => {
      if (cause instanceof ChainsinkError) throw cause
      // A node hangs up on a reply that takes it ten seconds, as the results of several large blocks can.
      if (Array.isArray(json) && Object(cause).code === 'ECONNRESET') return null
      const message = `The request to ${endpoint.label} failed: ${describeError(cause)}.`
      throw new NodeError('unavailable', message, { cause, outage: true })
    })
    if (reply === null) return null
    if (reply.status === 200) return jsonBody(endpoint, reply)
    if (reply.status === 504) throw new NodeError('timeout', `${endpoint.label} gave up on the request (HTTP 504).`)
    // Some gateways turn a POST into a GET, to which the node gives its errors with this status.
    if (reply.status === 500 && reply.body.includes('"jsonrpc"')) return jsonBody(endpoint, reply)
    // Others say with a status of their own that they do not offer a method, which is no fault of the endpoint.
    if (reply.status < 500 && /"code":\s*-32601\b/.test(reply.body.toString())) return jsonBody(endpoint, reply)
    if (Array.isArray(json) && BATCH_REFUSALS.includes(reply.status)) return null
    throw httpFailure(endpoint, reply)
  }
}

function envelope({ method, params }: Question, id: number): object {
  const texts = Object.entries(params).map(([key, value]) => [key, typeof value === 'number' ? String(value) : value])
  return { jsonrpc: '2.0', id, method, params: Object.fromEntries(texts) }
}

function resultOf(endpoint: Endpoint, { method, params }: Question, answer: Answer | null | undefined): unknown {
  const block = method.startsWith('block') && 'height' in params ? Number(params.height) : undefined
  if (answer?.error) throw rpcError(endpoint, method, answer.error, block)
  if (!isObject(answer?.result)) throw garbled(endpoint, method, 'it has no result', block)
  return answer.result
}
