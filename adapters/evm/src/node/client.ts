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
import { BadReply, isFields, readHeader, readQuantity, resultOf } from './replies.ts'

export type Call = [method: string, ...params: unknown[]]

/** One endpoint, for the length of one attempt. */
export interface Session {
  endpoint: Endpoint
  signal: AbortSignal
  /** Whether the first `send` carries a `Witness`. Later ones only check what that one brought. */
  vouched: boolean
  /** The result of each call, or an `RpcError` in its place. As few requests as the batch size allows. */
  send(calls: readonly Call[], long?: LongReply): Promise<unknown[]>
}

/** A call that goes in the same batch as others, and so to the same node behind a balancer. */
export interface Witness {
  call: Call
  /** Throws if that node is not to be believed about the other calls. */
  check(answer: unknown): void
}

/** Null where the endpoint needs no witness, or can give none. */
export type Vouch = (endpoint: Endpoint) => Witness | null

/** How to take results that may be very long lists. */
export interface LongReply {
  maxBytes: number
  reader: StreamedLists['reader']
}

const DEFAULT_BATCH_SIZE = 100
/** A refusal that names no limit may have been chance, so larger batches are tried again after this long. */
const GUESS_LIFETIME_MS = 10 * 60_000
/** How a node that knows no batches answers one: invalid request, or parse error. */
const BAD_REQUEST_CODES: unknown[] = [-32600, -32700]

/** JSON-RPC over the endpoint pool. */
export class RpcClient {
  readonly pool: EndpointPool
  readonly connection: Connection
  private readonly configuredBatchSize: number
  /** What endpoints have turned out to accept. */
  private readonly batchSizes = new Map<Endpoint, number>()
  private readonly guessedSizes = new Map<Endpoint, { size: number; until: number }>()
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
    return this.lastEndpoint ? this.batchSizeAt(this.lastEndpoint) : this.configuredBatchSize
  }

  /** Sends the calls to one endpoint. What `read` throws counts against that endpoint, and another is tried. */
  ask<Result>(
    calls: readonly Call[],
    signal: AbortSignal,
    read: (results: unknown[], session: Session) => Result | Promise<Result>,
    vouch?: Vouch,
  ): Promise<Result> {
    return this.attempt(calls, signal, async (session) => read(await session.send(calls), session), vouch)
  }

  /** Like `ask`, for work that sends `calls` itself. The last call names the request in metrics. */
  attempt<Result>(
    calls: readonly Call[],
    signal: AbortSignal,
    work: (session: Session) => Promise<Result>,
    vouch?: Vouch,
  ): Promise<Result> {
    const request = { method: calls.at(-1)?.[0] ?? 'batch', calls: calls.length, signal }
    return this.pool.request(request, async (endpoint, attemptSignal) => {
      try {
        return await work(this.session(endpoint, attemptSignal, vouch?.(endpoint)))
      } catch (cause) {
        if (!(cause instanceof BadReply)) throw cause
        throw new NodeError('unavailable', `${request.method} at ${endpoint.label} failed: ${cause.message}.`, {
          remedy: 'If this lasts, add another node to urls.',
          block: cause.block,
          cause,
        })
      }
    })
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

  private batchSizeAt(endpoint: Endpoint): number {
    const known = this.batchSizes.get(endpoint) ?? this.configuredBatchSize
    const guess = this.guessedSizes.get(endpoint)
    return guess && guess.until > Date.now() ? Math.min(guess.size, known) : known
  }

  private session(endpoint: Endpoint, signal: AbortSignal, witness?: Witness | null): Session {
    this.lastEndpoint = endpoint
    let sent = 0
    const post = async (batch: readonly Call[], long?: LongReply): Promise<unknown[] | null> => {
      const maxReplyBytes = Math.min(long?.maxBytes ?? Number.POSITIVE_INFINITY, this.connection.maxReplyBytes)
      const lists = long && { key: 'result', reader: long.reader }
      if (sent++ > 0) await this.pool.pace(endpoint, signal)
      return exchange(endpoint, { ...this.connection, maxReplyBytes }, batch, lists, signal)
    }
    const send = (calls: readonly Call[], long?: LongReply): Promise<unknown[]> =>
      this.inBatches(endpoint, calls, sent === 0 ? witness : null, (batch) => post(batch, long))
    return { endpoint, signal, vouched: Boolean(witness), send }
  }

  /** Halves a batch that is called too large, or that fails as a whole twice. */
  private async inBatches(
    endpoint: Endpoint,
    calls: readonly Call[],
    witness: Witness | null | undefined,
    post: (batch: readonly Call[]) => Promise<unknown[] | null>,
  ): Promise<unknown[]> {
    const results: unknown[] = []
    let guess = Number.POSITIVE_INFINITY
    let failures = 0
    let witnessed = false
    while (results.length < calls.length) {
      const size = Math.min(guess, this.batchSizeAt(endpoint))
      // Without batches, once is all the good that a witness can do.
      const lead: Call[] = witness && (size > 1 || !witnessed) ? [witness.call] : []
      const batch = [...lead, ...calls.slice(results.length, results.length + size - lead.length)]
      const half = Math.ceil(batch.length / 2)
      let answers: unknown[] | null
      try {
        answers = await post(batch)
      } catch (error) {
        if (batch.length === 1 || !mayRefuseBatch(error)) throw error
        if (++failures > 1) guess = half
        continue
      }
      if (!answers) {
        this.batchSizes.set(endpoint, half)
        continue
      }
      if (lead.length > 0) witness?.check(answers.shift())
      witnessed = true
      results.push(...answers)
    }
    // Only now is it clear that the batch was at fault, and not a call within it.
    if (Number.isFinite(guess) && !results.some((result) => result instanceof RpcError)) {
      this.guessedSizes.set(endpoint, { size: guess, until: Date.now() + GUESS_LIFETIME_MS })
    }
    return results
  }
}

/** Whether the failure of a whole request has no better explanation than the size of its batch. */
function mayRefuseBatch(error: unknown): boolean {
  if (error instanceof BadReply) return false
  return means(error, 'unsupported') || (isNodeFault(error, 'unavailable') && !error.outage)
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
    const options = { retryAfterMs: retryAfterMs(reply.headers), ...(reply.status > 501 && { outage: true }) }
    return new RpcError(endpoint, method, text, diagnose(text, code), { ...options, original: { code, message, data } })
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
  if (!isBatch) return answers
  if (answers.some((answer) => means(answer, 'batch_too_large'))) return null
  const aboutBatch = answers.find((answer) => means(answer, 'unknown') && /\bbatch/i.test(answer.message))
  if (aboutBatch) throw aboutBatch
  return answers
}

/** Some providers give a failing status to a reply that still answers each call. */
function holdsAnswers(reply: HttpReply, whole: RpcError): boolean {
  const aboutEndpoint = whole.meaning === 'unknown' && [401, 402, 403, 413].includes(reply.status)
  return !aboutEndpoint && /^\s*\[?\s*\{.*"jsonrpc"/s.test(reply.body.toString('utf8', 0, 2000))
}
