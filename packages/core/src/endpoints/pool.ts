import { ChainsinkError, describeError, isNodeFault, NodeError, type NodeFault } from '../errors.ts'
import type { Logger } from '../logger.ts'
import { registerUrlSecrets } from '../redact.ts'
import { childController, sleep, untilAborted } from '../timing.ts'
import { EndpointState } from './endpoint-state.ts'
import type { Connection, Endpoint, PoolObserver } from './types.ts'

export interface PoolOptions {
  connection: Connection
  log: Logger
  observer: PoolObserver
  /**
   * Names the network that an endpoint serves. It is asked before first use and after a failure,
   * and an endpoint that disagrees with the first answer is not used.
   */
  identify?: (endpoint: Endpoint, signal: AbortSignal) => Promise<Record<string, string>>
}

export interface RequestOptions {
  /** Names the request in metrics and messages. */
  method: string
  signal: AbortSignal
  /** The number of calls, for a batch. */
  calls?: number
  /** Faults to throw at once because the caller has a better answer, such as asking for less. */
  passThrough?: readonly NodeFault[]
}

export type Attempt<Result> = (endpoint: Endpoint, signal: AbortSignal) => Promise<Result>

/** Answers about the request rather than the endpoint: only the caller can act on them. */
const CALLER_FAULTS: readonly NodeFault[] = ['too_large', 'chain_changed', 'refused']
const TRIES_PER_ENDPOINT = 4
const THROTTLED_TRIES_PER_ENDPOINT = 12
/** An endpoint that leaves even the identity check unanswered for this long gets no further try. */
const LONGEST_SILENCE_MS = 30_000

/** The first key on which two network identities disagree, in words; null when they agree. */
export function networkDifference(expected: Record<string, string>, found: Record<string, string>): string | null {
  const key = Object.keys(found).find((name) => name in expected && expected[name] !== found[name])
  return key === undefined ? null : `its ${key} is ${found[key]}, not ${expected[key]}`
}

/** Timeouts, pacing, retries and failover for one list of URLs, whatever the transport. */
export class EndpointPool {
  /** What `identify` has said so far. */
  readonly network: Record<string, string> = {}
  private readonly endpoints: EndpointState[]
  private readonly options: PoolOptions

  constructor(options: PoolOptions) {
    this.options = options
    for (const url of options.connection.urls) registerUrlSecrets(url)
    this.endpoints = options.connection.urls.map((url) => new EndpointState(url, options.connection))
  }

  /**
   * Runs `attempt` on the best endpoint until it succeeds or the tries run out. Check the reply
   * inside `attempt` and throw a `NodeError`; any other error counts as `unavailable`.
   */
  async request<Result>(request: RequestOptions, attempt: Attempt<Result>): Promise<Result> {
    const tries = new Map<EndpointState, number>()
    const lastFailures = new Map<EndpointState, NodeError>()
    const deadline = Date.now() + (this.options.connection.patienceMs ?? Number.POSITIVE_INFINITY)
    for (;;) {
      const endpoint = await this.choose(tries, deadline, request.signal)
      if (!endpoint) {
        throw (
          mostHopeful([...lastFailures.values()]) ??
          new NodeError('throttled', 'The server has asked for a long pause.')
        )
      }
      try {
        await this.verify(endpoint, request.signal)
        const result = await this.send(endpoint, request, attempt)
        endpoint.succeeded()
        return result
      } catch (error) {
        request.signal.throwIfAborted()
        if (!(error instanceof NodeError)) throw error
        if (CALLER_FAULTS.includes(error.fault) || request.passThrough?.includes(error.fault)) throw error
        lastFailures.set(endpoint, error)
        const timedOut = error.fault === 'timeout'
        const silent = timedOut && this.options.identify && !endpoint.verified
        const silence = silent ? this.options.connection.timeoutMs / LONGEST_SILENCE_MS : 0
        tries.set(endpoint, (tries.get(endpoint) ?? 0) + Math.max(shareOfTries(error.fault), silence))
        if (error.fault !== 'history_unavailable') endpoint.failed(error)
        // Other faults are quick, so they are soon either overcome or reported.
        this.options.log[timedOut ? 'warn' : 'debug'](
          { endpoint: endpoint.label, method: request.method, error: error.message },
          'request failed',
        )
      }
    }
  }

  /** For each further request within one attempt, such as a redirect: waits for its place under the rate. */
  async pace(endpoint: Endpoint, signal: AbortSignal): Promise<void> {
    const wait = this.endpoints.find((candidate) => candidate === endpoint)?.reserve()
    if (wait) await sleep(wait, signal)
  }

  /** The watchdog: call it with every head that an endpoint reports. */
  reportHead(endpoint: Endpoint, head: number): void {
    const state = this.endpoints.find((candidate) => candidate === endpoint)
    if (!state?.sawHead(head) || this.endpoints.length === 1 || state.demotedUntil > Date.now()) return
    state.demote()
    this.options.log.warn({ endpoint: state.label, head }, 'endpoint does not advance; trying the next')
  }

  /** For a fault found outside `request`, such as a stream that broke. */
  reportFailure(endpoint: Endpoint, error: NodeError): void {
    this.endpoints.find((candidate) => candidate === endpoint)?.failed(error)
  }

  private best(candidates: EndpointState[]): EndpointState | undefined {
    const now = Date.now()
    const ready = candidates.filter((endpoint) => endpoint.pausedUntil <= now)
    const healthy = ready.find((endpoint) => endpoint.demotedUntil <= now)
    if (healthy) return healthy
    if (ready.length > 0) return ready.reduce((a, b) => (b.demotedUntil < a.demotedUntil ? b : a))
    return candidates.toSorted((a, b) => a.pausedUntil - b.pausedUntil)[0]
  }

  private async choose(
    tries: Map<EndpointState, number>,
    deadline: number,
    signal: AbortSignal,
  ): Promise<EndpointState | undefined> {
    for (;;) {
      signal.throwIfAborted()
      const endpoint = this.best(this.endpoints.filter((candidate) => (tries.get(candidate) ?? 0) < 0.999))
      if (!endpoint || endpoint.pausedUntil > deadline) return undefined
      const paused = endpoint.pausedUntil - Date.now()
      const wait = paused > 0 ? paused : endpoint.reserve()
      if (wait > 0) await sleep(wait, signal)
      if (paused <= 0 && endpoint.pausedUntil <= Date.now()) return endpoint
    }
  }

  private async verify(endpoint: EndpointState, signal: AbortSignal): Promise<void> {
    const { identify } = this.options
    if (!identify || endpoint.verified) return
    endpoint.verifying ??= {
      signal,
      done: this.send(endpoint, { method: 'identify', signal }, identify)
        .then((found) => this.admit(endpoint, found))
        .finally(() => {
          endpoint.verifying = null
        }),
    }
    const check = endpoint.verifying
    try {
      await untilAborted(check.done, signal)
    } catch (error) {
      // The check is shared, so it may have been cut short by another caller's signal.
      if (check.signal.aborted && !signal.aborted) return this.verify(endpoint, signal)
      if (isNodeFault(error, ...CALLER_FAULTS)) throw new NodeError('unusable', error.message, { cause: error })
      throw error
    }
    // The check took this request's place under the rate.
    await this.pace(endpoint, signal)
  }

  private admit(endpoint: EndpointState, found: Record<string, string>): void {
    const difference = networkDifference(this.network, found)
    if (difference) {
      throw new NodeError('unusable', `${endpoint.label} serves another network: ${difference}.`, {
        remedy: 'Point every URL of the source at the same network.',
      })
    }
    Object.assign(this.network, found)
    endpoint.verified = true
  }

  private async send<Result>(endpoint: Endpoint, request: RequestOptions, attempt: Attempt<Result>): Promise<Result> {
    const { timeoutMs } = this.options.connection
    const controller = childController(request.signal)
    const timer = setTimeout(() => controller.abort(), timeoutMs)
    const started = performance.now()
    let fault: NodeFault | null = null
    try {
      return await untilAborted(attempt(endpoint, controller.signal), controller.signal)
    } catch (cause) {
      request.signal.throwIfAborted()
      const where = `${request.method} at ${endpoint.label}`
      const error = controller.signal.aborted
        ? new NodeError('timeout', `${where} gave no reply within ${timeoutMs} ms.`)
        : cause instanceof ChainsinkError
          ? cause
          : new NodeError('unavailable', `${where} failed: ${describeError(cause)}.`, { cause, outage: true })
      fault = error instanceof NodeError ? error.fault : 'refused'
      throw error
    } finally {
      clearTimeout(timer)
      controller.release()
      const { method, calls = 1 } = request
      this.options.observer.onRequest({
        method,
        endpoint: endpoint.label,
        calls,
        durationMs: performance.now() - started,
        fault,
      })
    }
  }
}

/** Nothing is given up on while an endpoint could still come back with it. */
function mostHopeful(errors: NodeError[]): NodeError | undefined {
  return (
    errors.findLast(({ outage }) => outage) ??
    errors.findLast(({ fault }) => fault !== 'history_unavailable') ??
    errors.at(-1)
  )
}

/** How much of an endpoint's allowance, for one request, a failure uses up. */
function shareOfTries(fault: NodeFault): number {
  if (fault === 'history_unavailable' || fault === 'unusable') return 1
  return 1 / (fault === 'throttled' ? THROTTLED_TRIES_PER_ENDPOINT : TRIES_PER_ENDPOINT)
}
