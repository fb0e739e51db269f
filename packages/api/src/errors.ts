import { z } from 'zod'
import { ChainsinkError, describeError, type Logger } from '#core'
import { isLockConflict } from '#postgres'
import { QueryError } from '#query/sql'
import { LimitError } from './access/plans.ts'

const STATUS_BY_CODE: Record<string, number> = {
  bad_config: 400,
  bad_parameter: 400,
  bad_position: 400,
  bad_request: 400,
  query_failed: 400,
  unauthorized: 401,
  forbidden: 403,
  sql_disabled: 403,
  not_found: 404,
  method_not_allowed: 405,
  conflict: 409,
  position_pruned: 410,
  request_too_large: 413,
  upgrade_required: 426,
  rate_limited: 429,
  quota_exceeded: 429,
  too_many_streams: 429,
  not_initialised: 503,
  query_timeout: 504,
}

const OVERLOAD_WAIT_SECONDS = 1

export const errorSchema = z.object({
  error: z.object({
    code: z.string(),
    message: z.string(),
    retry_after: z.int().optional().describe('With 429 and overloaded: the seconds to wait, as in Retry-After.'),
    position: z.int().optional().describe('With query_failed: the character of the SQL at fault, counted from 1.'),
    sqlstate: z.string().optional().describe("With query_failed: PostgreSQL's own code."),
  }),
})

export interface Failure {
  status: number
  body: z.output<typeof errorSchema>
}

/** What to tell a client about any thrown value. What it must not see goes to the log. */
export function toFailure(thrown: unknown, log: Logger): Failure {
  const error = thrown instanceof ChainsinkError ? thrown : (fromDatabase(thrown) ?? fromExpress(thrown))
  if (!error) log.error({ error: describeError(thrown) }, 'request failed')
  const { code, message } = error ?? { code: 'internal', message: 'The request failed. The log says why.' }
  const seconds = error instanceof LimitError ? error.retryAfterSeconds : code === 'overloaded' && OVERLOAD_WAIT_SECONDS
  const wait = seconds && { retry_after: seconds }
  const place = error instanceof QueryError && { position: error.position, sqlstate: error.sqlstate }
  const status = STATUS_BY_CODE[code] ?? (error?.retryable ? 503 : 500)
  return { status, body: { error: { code, message, ...wait, ...place } } }
}

function fromDatabase(thrown: unknown): ChainsinkError | null {
  if (!isLockConflict(thrown)) return null
  return new ChainsinkError('conflict', 'Another database session holds a lock that is needed.', {
    remedy: 'Try again.',
  })
}

/** Express and its body parser put a status on errors that are the client's. */
function fromExpress(thrown: unknown): ChainsinkError | null {
  const status = thrown instanceof Error && 'status' in thrown ? Number(thrown.status) : 500
  if (!(status >= 400 && status < 500)) return null
  const code = status === 413 ? 'request_too_large' : 'bad_request'
  return new ChainsinkError(code, `The request cannot be read: ${describeError(thrown)}.`)
}
