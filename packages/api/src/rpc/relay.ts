import {
  ChainsinkError,
  describeError,
  type Endpoint,
  EndpointPool,
  httpFailure,
  httpRequest,
  isNodeFault,
  isTable,
  type JsonObject,
  type Logger,
  NodeError,
  parseExact,
  quietContext,
  type RpcOffer,
  type RpcSettings,
  redact,
} from '#core'
import { LimitError } from '../access/plans.ts'

export interface RpcCall {
  id: string | number | null
  method: string
  params: unknown
}

/** What a node said, fit to show. A result stays the node's own text, so no number is rounded. */
export interface RpcAnswer {
  status: number
  text: string
}

/** Calls beyond what the rate serves in this time are refused, not queued. */
const QUEUE_SECONDS = 5
const LONGEST_QUEUE = 200
/** These are about the endpoint or its key, whatever the body says. */
const ENDPOINT_STATUSES = [401, 402, 403, 429, 502, 503, 504]
const CALL_STATUSES = [400, 404, 422, 500]
const ENVELOPE = ['jsonrpc', 'id', 'result']

/**
 * Passes callers' reads to one source's nodes. Its pool is its own, so nothing that a caller provokes pauses an
 * endpoint for indexing or counts in the source's metrics.
 */
export class Relay {
  readonly offer: RpcOffer
  private readonly settings: RpcSettings
  private readonly pool: EndpointPool
  private readonly log: Logger
  private readonly closing: AbortSignal
  private readonly hosts: RegExp
  private readonly waiting: (() => void)[] = []
  private running = 0

  constructor(offer: RpcOffer, settings: RpcSettings, log: Logger, closing: AbortSignal) {
    this.offer = offer
    this.settings = settings
    this.log = log
    this.closing = closing
    const { connection } = settings
    const names = connection.urls.map((url) => new URL(url).hostname.replace(/\W/g, '\\$&'))
    this.hosts = new RegExp(`[a-z]+://[^\\s"']+|(?<![\\w-])(${names.join('|')})(:\\d+)?(?![\\w-])(/[^\\s"']*)?`, 'gi')
    const identify = this.identify.bind(this)
    this.pool = new EndpointPool({ connection, log, observer: quietContext.observer, identify })
  }

  /** Throws an error that names no node when none answers. `isWanted` is asked when the call's turn comes. */
  async ask(call: RpcCall, isWanted: () => boolean): Promise<RpcAnswer> {
    const { methods } = this.settings
    if (!methods.includes(call.method)) {
      throw new ChainsinkError('not_found', `This server passes on only these methods: ${methods.join(', ')}.`)
    }
    await this.takeTurn()
    try {
      if (!isWanted()) throw new ChainsinkError('bad_request', 'The caller has gone.')
      return await this.failOver(call)
    } finally {
      const next = this.waiting.shift()
      if (next) next()
      else this.running--
    }
  }

  private async takeTurn(): Promise<void> {
    const { concurrency, requestsPerSecond } = this.settings.connection
    if (this.running < concurrency) return void this.running++
    if (this.waiting.length >= Math.min(LONGEST_QUEUE, requestsPerSecond * QUEUE_SECONDS))
      throw new LimitError('rate_limited', "Too many calls are waiting for this source's nodes.", 1000)
    await new Promise<void>((resolve) => this.waiting.push(resolve))
  }

  private async failOver(call: RpcCall): Promise<RpcAnswer> {
    let lacking: RpcAnswer | undefined
    try {
      return await this.pool.request({ method: call.method, signal: this.closing }, async (endpoint, signal) => {
        const { status, text, body } = await this.post(endpoint, call, signal)
        if (body.error == null) return { status, text: this.shownResult(call, text, body) }
        const error = isTable(body.error) ? (body.error as JsonObject) : { message: String(body.error) }
        const answer = { status, text: this.shownError(call, body) }
        const fault = this.offer.faultIn?.(error)
        if (!fault) return answer
        if (fault === 'history_unavailable') lacking = answer
        throw new NodeError(fault, `${call.method} at ${endpoint.label} failed: ${answer.text.slice(0, 300)}`)
      })
    } catch (error) {
      if (lacking) return lacking
      if (isNodeFault(error, 'too_large'))
        throw new ChainsinkError('request_too_large', 'The call or its answer is too large.', {
          remedy: 'Ask for less.',
        })
      this.log.warn({ method: call.method, error: describeError(error) }, 'no node answered a passed call')
      throw new ChainsinkError('node_unavailable', "None of the source's nodes answered.", {
        remedy: 'Try again later.',
        retryable: true,
      })
    }
  }

  private async post(
    endpoint: Endpoint,
    { id, method, params }: RpcCall,
    signal: AbortSignal,
  ): Promise<RpcAnswer & { body: Record<string, unknown> }> {
    const { path } = this.offer
    const url = new URL(endpoint.url)
    if (path) url.pathname = url.pathname.replace(/\/*$/, `/${path}${method}`)
    // Some nodes give no answer to a null or fractional id, which would count against them.
    const sentId = typeof id === 'string' || Number.isSafeInteger(id) ? id : 1
    const json = path ? (params ?? {}) : { jsonrpc: '2.0', id: sentId, method, params }
    const reply = await httpRequest(endpoint, this.settings.connection, { url, json }, signal)
    const text = reply.body.toString()
    const body = objectIn(text)
    const isResult = reply.status < 300 && body && (path || 'result' in body)
    const isError = body?.error != null && !ENDPOINT_STATUSES.includes(reply.status)
    if (body && (isResult || isError)) return { status: reply.status, text, body }
    const failure = httpFailure(endpoint, reply)
    // The call itself may be at fault, so the next node is asked and this one is not paused for other callers.
    throw CALL_STATUSES.includes(reply.status) ? new NodeError('history_unavailable', failure.message) : failure
  }

  private async identify(endpoint: Endpoint, signal: AbortSignal): Promise<Record<string, string>> {
    const { identity, path } = this.offer
    const { body } = await this.post(endpoint, { id: 1, method: identity.method, params: identity.params }, signal)
    const network = identity.at.reduce(
      (value, key) => (isTable(value) ? value[key] : undefined),
      path ? body : body.result,
    )
    if (typeof network === 'string') return { network }
    throw new NodeError('unavailable', `${endpoint.label} does not say which network it serves.`)
  }

  private shownResult({ id, method }: RpcCall, text: string, body: Record<string, unknown>): string {
    const { path, identity } = this.offer
    // Gateways add fields of their own, which may name them.
    const isPlain = path || (body.id === id && Object.keys(body).every((key) => ENVELOPE.includes(key)))
    const shown = isPlain
      ? text
      : JSON.stringify({ jsonrpc: '2.0', id, result: (parseExact(text) as JsonObject | undefined)?.result })
    if (method !== identity.method || !identity.hide) return shown
    return shown.replace(new RegExp(`("(?:${identity.hide.join('|')})"\\s*:\\s*)"(?:[^"\\\\]|\\\\.)*"`, 'g'), '$1""')
  }

  private shownError({ id }: RpcCall, body: Record<string, unknown>): string {
    const shown = this.offer.path ? body : { jsonrpc: '2.0', id, error: body.error }
    return JSON.stringify(shown, (_key, value: unknown) =>
      typeof value === 'string' && value !== id ? redact(value).replace(this.hosts, '***') : value,
    )
  }
}

function objectIn(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(text)
    return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : undefined
  } catch {
    return undefined
  }
}
