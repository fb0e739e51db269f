import { ChainsinkError, childController, type Logger, sleep, untilAborted } from '#core'
import { type Database, UNDEFINED_TABLE } from '#postgres'
import { addressHint, foundNothing } from '../relations/index.ts'
import { explainQueryError, NOT_PERMITTED, QueryError } from './errors.ts'
import { type Connection, LoginPool, type SqlLogin } from './login-pool.ts'
import { Lookout, type Offence } from './lookout.ts'
import type { Rows, SqlQuery, SqlResult } from './result.ts'
import { runStatement } from './statement.ts'
import { Turns } from './turns.ts'

export interface SqlLimits {
  timeoutMs: number
  maxRows: number
  maxBytes: number
  connections: number
}

export interface RunnerOptions {
  /** chainsink's own login. */
  db: Database
  /** The same, on a pool that nothing else uses, so that a statement can always be ended. */
  lookoutDb: Database
  login: SqlLogin
  limits: SqlLimits
  log: Logger
}

const MOST_TRIES = 3
/** After one statement has given way, none starts for this long, so that whoever waited gets all its locks. */
const STAND_BACK_MS = 500
const BACKSTOP_MARGIN_MS = 1_000
const LEAST_PATIENCE_MS = 10_000
const INTERRUPTED = 'interrupted'

/**
 * Runs statements that nobody has vetted. What they can read is bounded by their login alone. What they leave
 * behind is bounded by a transaction that is never committed, and by a session that is reset after each.
 */
export class SqlRunner {
  readonly limits: SqlLimits
  readonly db: Database
  private readonly login: SqlLogin
  private readonly pool: LoginPool
  private readonly lookout: Lookout
  private readonly turns: Turns
  private standBackUntil = 0

  constructor({ db, lookoutDb, login, limits, log }: RunnerOptions) {
    this.db = db
    this.login = login
    this.limits = limits
    // One more, so that `check` does not wait for a slow statement.
    this.pool = new LoginPool(db, login, limits.connections + 1, log)
    this.lookout = new Lookout(lookoutDb, log)
    this.turns = new Turns(limits.connections)
  }

  /** Throws `sql_disabled` if the login cannot be made, cannot connect or has too many rights. */
  async check(): Promise<void> {
    ;(await this.pool.take()).client.release()
  }

  /** An abort ends the statement in the server too. */
  async run(query: SqlQuery, signal: AbortSignal): Promise<SqlResult> {
    const patienceMs = Math.max(LEAST_PATIENCE_MS, this.limits.timeoutMs)
    return this.turns.take(() => this.tryUntilDone(query, signal), patienceMs, signal)
  }

  close(): Promise<void> {
    return this.pool.close()
  }

  private async tryUntilDone(query: SqlQuery, signal: AbortSignal): Promise<SqlResult> {
    for (let tries = 1; ; tries++) {
      if (Date.now() < this.standBackUntil) await sleep(this.standBackUntil - Date.now(), signal)
      const connection = await this.pool.take()
      const started = performance.now()
      try {
        const rows = await this.runOn(connection, query, signal)
        const elapsedMs = Math.round(performance.now() - started)
        return { ...rows, hint: await this.hintFor(query, rows), elapsedMs }
      } catch (thrown) {
        signal.throwIfAborted()
        const error = explainQueryError(thrown)
        if (tries === MOST_TRIES || !(await this.mayWorkNow(error, connection.login))) throw error
      }
    }
  }

  private async hintFor({ sql, params }: SqlQuery, { rows, truncated }: Rows): Promise<string | null> {
    if (truncated || rows.length > 1 || !foundNothing(rows.map((row) => JSON.parse(row)))) return null
    return addressHint(this.db, sql, params)
  }

  /** A view that was made by hand, or a schema that was made anew, has yet to be granted. */
  private async mayWorkNow(error: ChainsinkError, login: string): Promise<boolean> {
    if (error.code === INTERRUPTED) return true
    const mayLackGrant = error instanceof QueryError && [NOT_PERMITTED, UNDEFINED_TABLE].includes(error.sqlstate ?? '')
    return mayLackGrant && this.login.grant(login).catch(() => false)
  }

  private async runOn(connection: Connection, query: SqlQuery, signal: AbortSignal): Promise<Rows> {
    const { timeoutMs, maxBytes } = this.limits
    const maxRows = Math.min(query.maxRows ?? Infinity, this.limits.maxRows)
    const options = { schema: this.db.schema, maxRows, maxBytes, backstopMs: timeoutMs + BACKSTOP_MARGIN_MS }
    const running = childController(signal)
    const timer = setTimeout(() => running.abort(timedOut(timeoutMs)), timeoutMs)
    const stopWatching = this.lookout.watch(connection, (offence) => running.abort(this.answerTo(offence)))
    try {
      return await untilAborted(runStatement(connection.client, query, options), running.signal)
    } finally {
      clearTimeout(timer)
      stopWatching()
      running.release()
      await this.giveBack(connection, !running.signal.aborted)
    }
  }

  private answerTo(offence: Offence): ChainsinkError {
    if (offence === 'advisory') return new QueryError('SQL over HTTP may not take advisory locks.')
    this.standBackUntil = Date.now() + STAND_BACK_MS
    return new ChainsinkError(INTERRUPTED, 'The query had to give way to changes of the views that it reads.', {
      remedy: 'Try again.',
      retryable: true,
    })
  }

  /** A rollback leaves advisory locks and prepared statements, which DISCARD does not. */
  private async giveBack(connection: Connection, isIdle: boolean): Promise<void> {
    const { client } = connection
    const reset = async (): Promise<boolean> => {
      await client.query('rollback')
      await client.query('discard all')
      return true
    }
    if (isIdle && (await reset().catch(() => false))) return client.release()
    client.connection.stream.destroy()
    client.release(true)
    await this.lookout.end(connection)
  }
}

function timedOut(timeoutMs: number): ChainsinkError {
  return new ChainsinkError('query_timeout', `The query took longer than ${timeoutMs / 1000} s.`, {
    remedy: 'Narrow it, or raise api.sql.timeout_ms.',
  })
}
