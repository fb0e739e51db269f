import type {
  ApiKey,
  DeadLetter,
  Job,
  KeyRequest,
  LetterQuery,
  LetterSelection,
  Subscription,
  SubscriptionRequest,
  Version,
  VersionDiff,
} from './admin-types.ts'
import { ApiError } from './errors.ts'
import { type CallOptions, path, type RequestOptions, sleep, type Transport } from './transport.ts'

const JOB_POLL_MS = 500

type Range = { source: string; from: number; to: number; app_version?: string }

/** The routes below `/v1/admin`. Those that give a `Job` only begin the work: see `result`. */
export class Admin {
  readonly #transport: Transport

  constructor(transport: Transport) {
    this.#transport = transport
  }

  #call<Reply>(method: string, route: string, options?: RequestOptions): Promise<Reply> {
    return this.#transport.json(method, `/v1/admin${route}`, options)
  }

  async #list<Row>(route: string, options?: RequestOptions): Promise<Row[]> {
    return (await this.#call<{ data: Row[] }>('GET', route, options)).data
  }

  versions(options?: CallOptions): Promise<Version[]> {
    return this.#list('/versions', options)
  }

  diff(body: { a: string; b: string; samples?: number }): Promise<Job<VersionDiff>> {
    return this.#call('POST', '/diff', { body })
  }

  activate(appVersion: string): Promise<Job> {
    return this.#call('POST', path`/versions/${appVersion}/activate`)
  }

  dropVersion(appVersion: string): Promise<{ app_version: string }> {
    return this.#call('DELETE', path`/versions/${appVersion}`)
  }

  setPaused(source: string, paused: boolean): Promise<{ source: string; paused: boolean }> {
    return this.#call('POST', path`/sources/${source}/${paused ? 'pause' : 'resume'}`)
  }

  rescan(body: Range): Promise<Job> {
    return this.#call('POST', '/rescan', { body })
  }

  verify(
    body: Partial<Range> & { sample?: number; repair?: boolean; balances?: number } = {},
  ): Promise<Job<{ ok: boolean }>> {
    return this.#call('POST', '/verify', { body })
  }

  deadLetters(query?: LetterQuery, options?: CallOptions): Promise<{ data: DeadLetter[]; total: number }> {
    return this.#call('GET', '/dead-letters', { ...options, query })
  }

  retryDeadLetters(body: LetterSelection): Promise<Job> {
    return this.#call('POST', '/dead-letters/retry', { body })
  }

  resolveDeadLetters(body: LetterSelection): Promise<{ resolved: number }> {
    return this.#call('POST', '/dead-letters/resolve', { body })
  }

  subscriptions(options?: CallOptions): Promise<Subscription[]> {
    return this.#list('/subscriptions', options)
  }

  createSubscription(body: SubscriptionRequest): Promise<Subscription> {
    return this.#call('POST', '/subscriptions', { body })
  }

  setSubscriptionPaused(name: string, paused: boolean): Promise<Subscription> {
    return this.#call('PATCH', path`/subscriptions/${name}`, { body: { paused } })
  }

  replaySubscription(name: string, body: { from_block: number; source?: string }): Promise<Subscription> {
    return this.#call('POST', path`/subscriptions/${name}/replay`, { body })
  }

  deleteSubscription(name: string): Promise<Subscription> {
    return this.#call('DELETE', path`/subscriptions/${name}`)
  }

  keys(options?: CallOptions): Promise<ApiKey[]> {
    return this.#list('/keys', options)
  }

  /** The key itself is in this reply alone. */
  createKey(body: KeyRequest = {}): Promise<ApiKey & { key: string }> {
    return this.#call('POST', '/keys', { body })
  }

  revokeKey(id: number): Promise<ApiKey> {
    return this.#call('DELETE', path`/keys/${id}`)
  }

  /** Newest first. */
  jobs(options?: CallOptions): Promise<Job[]> {
    return this.#list('/jobs', options)
  }

  cancelJob(id: number): Promise<Job> {
    return this.#call('DELETE', path`/jobs/${id}`)
  }

  /** Waits for a job to end. Throws `job_failed` or `job_cancelled` unless it is done. */
  async result<Result>(begun: Job<Result>, options: CallOptions = {}): Promise<Result> {
    let job = begun
    while (job.state === 'queued' || job.state === 'running') {
      await sleep(JOB_POLL_MS, options.signal)
      job = await this.#call('GET', path`/jobs/${job.id}`, options)
    }
    if (job.state === 'done') return job.result as Result
    throw new ApiError({ code: `job_${job.state}`, message: job.error ?? `Job ${job.id} was cancelled.` })
  }
}
