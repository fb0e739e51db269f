import type { DatabaseError } from 'pg'
import { ChainsinkError } from '#core'
import { sqlState, UNDEFINED_TABLE } from '#postgres'
import { databaseUnavailable } from '../read/errors.ts'

export const NOT_PERMITTED = '42501'
/** Lost connections, shutdowns, and a server with no connection to spare. */
const OUTAGE = /^(08|57P|53300)/
/** The server quotes the value that it stumbled on, however long that is. */
const LONGEST_MESSAGE = 1000
const ONLY_READS = 'SQL over HTTP only reads. To change the database, use "chainsink sql".'

const REMEDIES: Record<string, string> = {
  [UNDEFINED_TABLE]: 'GET /v1/views lists the views.',
  [NOT_PERMITTED]: 'SQL over HTTP can read only the views that GET /v1/views lists.',
  '25006': ONLY_READS,
}

/** The statement itself is at fault. */
export class QueryError extends ChainsinkError {
  /** The character of the statement that the server points at, counted from 1. */
  readonly position: number | undefined
  readonly sqlstate: string | undefined

  constructor(message: string, options: { remedy?: string; position?: number; sqlstate?: string } = {}) {
    super('query_failed', message, options)
    this.position = options.position
    this.sqlstate = options.sqlstate
  }
}

export function notAQuery(): QueryError {
  return new QueryError('The statement must be one that gives rows, such as SELECT or EXPLAIN.', { remedy: ONLY_READS })
}

export function triedToWrite(): QueryError {
  return new QueryError('The statement began to write, and was undone.', { remedy: ONLY_READS })
}

/** What to tell the caller about anything that a statement threw. */
export function explainQueryError(error: unknown): ChainsinkError {
  if (error instanceof ChainsinkError) return error
  const sqlstate = sqlState(error)
  if (sqlstate === undefined || OUTAGE.test(sqlstate)) return databaseUnavailable(error)
  const { message, hint, position, routine } = error as DatabaseError
  if (sqlstate === '42601' && routine === 'exec_parse_message') {
    return new QueryError('There is more than one statement.', { remedy: 'Send one at a time.', sqlstate })
  }
  return new QueryError(`${message.slice(0, LONGEST_MESSAGE)}.`, {
    remedy: hint?.slice(0, LONGEST_MESSAGE) ?? REMEDIES[sqlstate],
    position: position === undefined ? undefined : Number(position),
    sqlstate,
  })
}
