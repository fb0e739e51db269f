import type pg from 'pg'
import { backoffMs, ChainsinkError, ConfigError, describeError, type Logger, sleep } from '#core'
import { Database, sqlState } from '#postgres'
import { databaseUnavailable } from '../read/errors.ts'
import { checkRights, type Session } from './rights.ts'

/** The login that users' SQL runs under. */
export interface SqlLogin {
  /** Holds the password. */
  url(): Promise<string>
  /** For a login that chainsink makes itself: creates it, or sets its password again. */
  create?(): Promise<void>
  /** Lets it read every public view, now and later. False if it already could. */
  grant(login: string): Promise<boolean>
}

export interface Connection extends Session {
  client: pg.PoolClient
}

/** Rights can be granted at any time. */
const CHECK_EVERY_MS = 60_000
/** A wrong password, an unknown role or database, or no right to connect. */
const TURNED_AWAY = /^(28|3D000|42501)/
const LOGIN_TRIES = 4

/** Connections of the SQL login. None is given out before its rights have been checked. */
export class LoginPool {
  private readonly owner: Database
  private readonly login: SqlLogin
  private readonly size: number
  private readonly log: Logger
  private readonly checked = new WeakMap<pg.PoolClient, Session & { at: number }>()
  private opening: Promise<pg.Pool> | null = null

  constructor(owner: Database, login: SqlLogin, size: number, log: Logger) {
    this.owner = owner
    this.login = login
    this.size = size
    this.log = log
  }

  /** The caller releases its client. */
  async take(): Promise<Connection> {
    const client = await this.connect().catch((error: unknown) => Promise.reject(explainLoginError(error)))
    try {
      return { ...(await this.check(client)), client }
    } catch (error) {
      client.release(true)
      throw error instanceof ChainsinkError ? error : databaseUnavailable(error)
    }
  }

  async close(): Promise<void> {
    await (await this.opening?.catch(() => null))?.end()
  }

  /** Processes that cannot agree on a password each set their own, so one may have to set it again. */
  private async connect(): Promise<pg.PoolClient> {
    this.opening ??= this.open().catch((error: unknown) => {
      this.opening = null
      throw error
    })
    const pool = await this.opening
    for (let tries = 1; ; tries++) {
      try {
        return await pool.connect()
      } catch (error) {
        if (!this.login.create || tries === LOGIN_TRIES || !TURNED_AWAY.test(sqlState(error) ?? '')) throw error
        await sleep(backoffMs(tries, 20, 200))
        await this.login.create()
      }
    }
  }

  private async open(): Promise<pg.Pool> {
    await this.login.create?.()
    const db = new Database({ url: await this.login.url(), schema: this.owner.schema, poolSize: 1, log: this.log })
    return db.openSessionPool(this.size)
  }

  private async check(client: pg.PoolClient): Promise<Session> {
    const known = this.checked.get(client)
    if (known && Date.now() - known.at < CHECK_EVERY_MS) return known
    const { rows } = await client.query<Session>('select pg_catalog.pg_backend_pid() as pid, session_user as login')
    const session = rows[0] as Session
    await checkRights(this.owner, session)
    await this.login.grant(session.login)
    this.checked.set(client, { ...session, at: Date.now() })
    return session
  }
}

function explainLoginError(error: unknown): ChainsinkError {
  // The one thing that opening a session refuses is a pooler which would pass its state on to others.
  if (error instanceof ConfigError) {
    return new ChainsinkError('sql_disabled', 'api.sql.url leads to a connection pooler in transaction mode.', {
      remedy: 'Point it at the server itself.',
    })
  }
  if (error instanceof ChainsinkError) return error
  if (!TURNED_AWAY.test(sqlState(error) ?? '')) return databaseUnavailable(error)
  return new ChainsinkError('sql_disabled', `The login for SQL cannot connect: ${describeError(error)}.`, {
    remedy: 'Set api.sql.url to a login that the server accepts.',
  })
}
