export interface ErrorBody {
  error: { code: string; message: string; retry_after?: number }
}

const PASSING_CODES = new Set([
  'unreachable',
  'rate_limited',
  'quota_exceeded',
  'database_unavailable',
  'not_initialised',
  'not_ready',
  'query_timeout',
  'internal',
])

/** What the API refused or failed to do. */
export class ApiError extends Error {
  override readonly name = 'ApiError'
  /** The API's code, or the client's own: `unreachable`, `bad_reply`, `job_failed` or `job_cancelled`. */
  readonly code: string
  /** Null where there was no HTTP status. */
  readonly status: number | null
  /** Seconds to wait, where the API says. */
  readonly retryAfter: number | null

  constructor({ code, message, retry_after }: ErrorBody['error'], status: number | null = null, cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    this.status = status
    this.retryAfter = retry_after ?? null
  }

  /** Whether a stream cannot go on from its position: it is too old, or the database has lost what led to it. */
  get lostPosition(): boolean {
    return this.code === 'position_pruned' || this.code === 'bad_position'
  }

  /** Whether the same call may work later. */
  get retryable(): boolean {
    return PASSING_CODES.has(this.code) || this.status === 429 || (this.status ?? 0) >= 502
  }
}

export function unreachable(cause?: unknown): ApiError {
  return new ApiError({ code: 'unreachable', message: 'The server cannot be reached.' }, null, cause)
}

export function badReply(status: number): ApiError {
  const message = `The reply (status ${status}) is not from chainsink. Check the URL, and any proxy in between.`
  return new ApiError({ code: 'bad_reply', message }, status)
}
