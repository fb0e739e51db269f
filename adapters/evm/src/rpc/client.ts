import {
  type Connection,
  describeError,
  type Endpoint,
  EndpointPool,
  type HttpReply,
  httpFailure,
  httpRequest,
  isNodeFault,
  jsonBody,
  type Logger,
  NodeError,
  retryAfterMs,
  type SourceContext,
  type StreamedLists,
} from '#core'
import { diagnose, means, RpcError } from './provider-errors.ts'
import { isFields, readHeader, readQuantity, resultOf } from './replies.ts'

export type Call = [method: string, ...params: unknown[]]

/** One endpoint, for the length of one attempt. */
export interface Session {
  endpoint: Endpoint
  signal: AbortSignal
  /** The result of each call, or an `RpcError` in its place. As few requests as the batch size allows. */
  send(calls: readonly Call[], long?: LongReply): Promise<unknown[]>
}

/** How to take results that may be very long lists. */
export interface LongReply {
  maxBytes: number
  reader: StreamedLists['reader']
}

const DEFAULT_BATCH_SIZE = 100
/** How a node that knows no batches answers one: invalid request, or parse error. */
const BAD_REQUEST_CODES: unknown[] = [-32600, -32700]

/** JSON-RPC over the endpoint pool. */
export class RpcClient {
  readonly pool: EndpointPool
  readonly connection: Connection
  private readonly configuredBatchSize: number
  /** What endpoints have turned out to accept. */
  private readonly batchSizes = new Map<Endpoint, number>()
  private readonly introduced = new Set<Endpoint>()
  private readonly log: Logger
  private lastEndpoint: Endpoint | undefined

  constructor(connection: Connection, context: SourceContext, batchSize = DEFAULT_BATCH_SIZE) {
    this.connection = connection
    this.configuredBatchSize = batchSize
    this.log = context.log
    this.pool = new EndpointPool({
      connection,
      log: context.log,
      observer: context.observer,
      identify: (endpoint, signal) => this.introduce(this.session(endpoint, signal)),
    })
  }

  /** How many calls fit one request to the endpoint in use. */
  get batchSize(): number {
    return (this.lastEndpoint && this.batchSizes.get(this.lastEndpoint)) ?? this.configuredBatchSize
  }

  /** Sends the calls to one endpoint. What `read` throws counts against that endpoint, and another is tried. */
  ask<Result>(
    calls: readonly Call[],
    signal: AbortSignal,
    read: (results: unknown[], session: Session) => Result | Promise<Result>,
  ): Promise<Result> {
    return this.attempt(calls, signal, async (session) => read(await session.send(calls), session))
  }

  /** Like `ask`, for work that sends `calls` itself. The last call names the request in metrics. */
  attempt<Result>(
    calls: readonly Call[],
    signal: AbortSignal,
    work: (session: Session) => Promise<Result>,
  ): Promise<Result> {
    const request = { method: calls.at(-1)?.[0] ?? 'batch', calls: calls.length, signal }
    return this.pool.request(request, (endpoint, attemptSignal) => work(this.session(endpoint, attemptSignal)))
  }

  /**
   * For a method that a good node may lack, such as tracing. Each endpoint is asked once and none
   * is blamed; when none answers, the error is returned.
   */
  async askIfAble<Result>(
    calls: readonly Call[],
    signal: AbortSignal,
    read: (results: unknown[]) => Result,
  ): Promise<Result | NodeError> {
    const request = { method: calls.at(-1)?.[0] ?? 'batch', calls: calls.length, signal }
    try {
      return await this.pool.request({ ...request, passThrough: ['timeout'] }, async (endpoint, attemptSignal) => {
        try {
          return read(await this.session(endpoint, attemptSignal).send(calls))
        } catch (cause) {
          if (isNodeFault(cause, 'throttled')) throw cause
          throw new NodeError('history_unavailable', describeError(cause), { cause })
        }
      })
    } catch (error) {
      if (error instanceof NodeError) return error
      throw error
    }
  }

  /** Nodes without batches refuse one in many ways. A first batch that fails twice, around a call that works, is that. */
  private async introduce(session: Session): Promise<Record<string, string>> {
    const { endpoint, signal } = session
    const tryBatch = (): Promise<Record<string, string> | null> =>
      identify(session).catch((error: unknown) => {
        const explained = signal.aborted || isNodeFault(error, 'throttled') || means(error, 'no_access')
        if (explained || this.introduced.has(endpoint)) throw error
        return null
      })
    let network = await tryBatch()
    if (!network) {
      readQuantity(resultOf((await session.send([['eth_chainId']]))[0]), 'chain id')
      network = await tryBatch()
    }
    if (!network) {
      this.log.info({ endpoint: endpoint.label }, 'endpoint takes no batches; sending single calls')
      this.batchSizes.set(endpoint, 1)
      network = await identify(session)
    }
    this.introduced.add(endpoint)
    return network
  }

  private session(endpoint: Endpoint, signal: AbortSignal): Session {
    this.lastEndpoint = endpoint
    let sent = 0
    const send = async (calls: readonly Call[], long?: LongReply): Promise<unknown[]> => {
      const maxReplyBytes = Math.min(long?.maxBytes ?? Number.POSITIVE_INFINITY, this.connection.maxReplyBytes)
      const connection = { ...this.connection, maxReplyBytes }
      const lists = long && { key: 'result', reader: long.reader }
      const results: unknown[] = []
      while (results.length < calls.length) {
        const size = this.batchSizes.get(endpoint) ?? this.configuredBatchSize
        const batch = calls.slice(results.length, results.length + size)
        if (sent++ > 0) await this.pool.pace(endpoint, signal)
        const answers = await exchange(endpoint, connection, batch, lists, signal)
        if (answers) results.push(...answers)
        else this.batchSizes.set(endpoint, Math.ceil(batch.length / 2))
      }
      return results
    }
    return { endpoint, signal, send }
  }
}

async function identify(session: Session): Promise<Record<string, string>> {
  const [chainId, first] = await session.send([['eth_chainId'], ['eth_getBlockByNumber', '0x0', false]])
  const network = { chain_id: String(readQuantity(resultOf(chainId), 'chain id')) }
  if (means(first, 'throttled', 'no_access')) throw first
  // Pruned nodes, and chains that did not begin at 0, have no such block.
  const genesis = first === null || first instanceof RpcError ? null : readHeader(first)
  return genesis?.number === 0 ? { ...network, genesis: genesis.hash } : network
}

/** One HTTP request. Null when the endpoint wants a smaller batch. */
async function exchange(
  endpoint: Endpoint,
  connection: Connection,
  calls: readonly Call[],
  lists: StreamedLists | undefined,
  signal: AbortSignal,
): Promise<unknown[] | null> {
  const requests = calls.map(([method, ...params], id) => ({ jsonrpc: '2.0', id: id + 1, method, params }))
  const isBatch = requests.length > 1
  const reply = await httpRequest(endpoint, connection, { json: isBatch ? requests : requests[0], lists }, signal)
  const failure = (method: string, error: unknown): RpcError => {
    const { message, data, code } = isFields(error) ? error : { message: error, data: undefined, code: undefined }
    const text = [message, data]
      .flatMap((part) => (typeof part === 'string' ? part : (JSON.stringify(part) ?? [])))
      .join(' ')
    return new RpcError(endpoint, method, text, diagnose(text, code), { retryAfterMs: retryAfterMs(reply.headers) })
  }
  const lastMethod = requests.at(-1)?.method ?? ''

  if (reply.status >= 300) {
    const whole = failure(lastMethod, reply.body.toString('utf8', 0, 2000))
    if (isBatch && (whole.meaning === 'batch_too_large' || (reply.status === 413 && whole.meaning === 'unknown'))) {
      return null
    }
    if (reply.status === 429 && whole.meaning !== 'no_access') throw httpFailure(endpoint, reply)
    if (!holdsAnswers(reply, whole)) {
      // A gateway's error page can name limits, but no word in it says anything about the chain.
      throw isNodeFault(whole, 'too_large', 'throttled') || means(whole, 'no_access')
        ? whole
        : httpFailure(endpoint, reply)
    }
  }

  const body = jsonBody(endpoint, reply)
  const items = [body].flat().filter(isFields)
  const byId = new Map(items.map((item) => [Number(item.id), item]))
  const complaint = items.find((item) => item.error != null)
  if (isBatch && complaint && items.length === 1) {
    const whole = failure(lastMethod, complaint.error)
    const rejectsBatch =
      !Array.isArray(body) && isFields(complaint.error) && BAD_REQUEST_CODES.includes(complaint.error.code)
    if (whole.meaning === 'batch_too_large' || (rejectsBatch && whole.meaning === 'unknown')) return null
    throw whole
  }
  const answers = requests.map(({ id, method }) => {
    const item = byId.get(id) ?? (isBatch ? undefined : complaint)
    if (item?.error != null) return failure(method, item.error)
    if (item && 'result' in item) return item.result
    throw new NodeError('unavailable', `${endpoint.label} left ${method} unanswered.`, {
      remedy: "If this persists, check that the URL is the node's JSON-RPC API, or lower batch_size.",
    })
  })
  return isBatch && answers.some((answer) => means(answer, 'batch_too_large')) ? null : answers
}

/** Some providers give a failing status to a reply that still answers each call. */
function holdsAnswers(reply: HttpReply, whole: RpcError): boolean {
  const aboutEndpoint = whole.meaning === 'unknown' && [401, 402, 403, 413].includes(reply.status)
  return !aboutEndpoint && /^\s*\[?\s*\{.*"jsonrpc"/s.test(reply.body.toString('utf8', 0, 2000))
}
