import { ApiError, type ErrorBody } from './errors.ts'
import { parseExact } from './json.ts'
import { backOff, isPassing, readFrames, type StreamOptions } from './stream.ts'
import type { CallOptions, Transport } from './transport.ts'
import type { Json } from './types.ts'

/** `numeric` and `bigint` are strings, so that none is rounded. Times are ISO 8601 text. */
export type SqlValue = Json

/** A list is an SQL array, and an object is JSON. */
export type SqlParameter = string | number | bigint | boolean | null | Date | readonly SqlParameter[] | object

export interface SqlColumn {
  name: string
  /** As SQL spells it, such as `numeric` or `timestamp with time zone`. */
  type: string
}

export interface SqlResult {
  columns: SqlColumn[]
  /** Each in the order of `columns`. */
  rows: SqlValue[][]
  /** The limit that cut the rows short, if one did. */
  truncated: 'rows' | 'bytes' | null
  /** Why the query may have found nothing. */
  hint: string | null
  elapsed_ms: number
}

export interface SqlQuery {
  sql: string
  /** The values of `$1`, `$2` and so on. */
  params?: readonly SqlParameter[]
  /** A lower limit than the server's. */
  maxRows?: number
}

export type SqlOptions = CallOptions & Pick<SqlQuery, 'maxRows'>

export interface SqlInfo {
  /** Whether this caller may run SQL. */
  enabled: boolean
  /** Why not, and what to do about it. */
  reason: string | null
  needs_key: boolean
  limits: { timeout_ms: number; max_rows: number; max_bytes: number }
  functions: { name: string; arguments: string; returns: string; description: string | null }[]
}

/** A query that has `failed` is still watched. After `disconnected`, every result comes again. */
export type SqlUpdate<Id extends string = string> =
  | { type: 'result'; id: Id; result: SqlResult }
  | { type: 'failed'; id: Id; error: ApiError }
  | { type: 'disconnected'; error: ApiError }

/** JSON has no bigint, and would make null of NaN, which matches no row. */
function exactly(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)) ? String(value) : value
}

export function sqlBody({ sql, params = [], maxRows }: SqlQuery): object {
  const missing = params.indexOf(undefined as never)
  if (missing >= 0) throw new ApiError({ code: 'bad_parameter', message: `The value of $${missing + 1} is undefined.` })
  return { sql, params: JSON.parse(JSON.stringify(params, exactly)), max_rows: maxRows }
}

export async function* watchSql<Id extends string>(
  transport: Transport,
  queries: Record<Id, SqlQuery | string>,
  options: Omit<StreamOptions, 'after'>,
): AsyncGenerator<SqlUpdate<Id>> {
  const { signal } = options
  const body = {
    queries: Object.entries<SqlQuery | string>(queries).map(([id, query]) => ({
      id,
      ...sqlBody(typeof query === 'string' ? { sql: query } : query),
    })),
  }
  for (let failures = 0; !signal?.aborted; failures++) {
    try {
      for await (const frames of readFrames(transport, 'POST', '/v1/sql/stream', { body }, options)) {
        for (const { event, data = '' } of frames) {
          if (signal?.aborted) return
          if (event !== 'result' && event !== 'failed') continue
          failures = 0
          const { id, result, error } = parseExact<{ id: Id; result: SqlResult } & ErrorBody>(data)
          yield event === 'result' ? { type: event, id, result } : { type: event, id, error: new ApiError(error) }
        }
      }
    } catch (error) {
      if (signal?.aborted) return
      if (!isPassing(error)) throw error
      yield { type: 'disconnected', error }
      await backOff(error, failures, signal)
    }
  }
}
