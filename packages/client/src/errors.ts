export interface ErrorBody {
  error: { code: string; message: string; retry_after?: number; position?: number; sqlstate?: string }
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
  /** With `query_failed`: the character of the SQL at fault, counted from 1, and PostgreSQL's own code. */
  readonly position: number | null
  readonly sqlstate: string | null

  constructor(
    { code, message, retry_after, position, sqlstate }: ErrorBody['error'],
    status: number | null = null,
    cause?: unknown,
  ) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    this.status = status
    this.retryAfter = retry_after ?? null
    this.position = position ?? null
    this.sqlstate = sqlstate ?? null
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
