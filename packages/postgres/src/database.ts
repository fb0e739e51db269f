import { randomInt } from 'node:crypto'
import pg from 'pg'
import { backoffMs, type Logger, pause } from '#core'
import { poolerRefusal, sharesBackends } from './connection/pooler.ts'
import { Server } from './connection/server.ts'
import { beginOn, configurePooled, configureSession, inspectBackend, keepsState } from './connection/settings.ts'

export { applicationName, LOCK_WAIT_MS } from './connection/settings.ts'

export const { escapeIdentifier, escapeLiteral } = pg

/** The database, or one open transaction. Names resolve in the configured schema. */
export interface Queryable {
  /** bigint and numeric columns arrive as strings. */
  rows<Row>(sql: string, parameters?: unknown[]): Promise<Row[]>
}

export interface Transaction extends Queryable {
  readonly client: pg.PoolClient
  /** Statements to run just before the commit. */
  readonly closing: string[]
}

export interface DatabaseOptions {
  url: string
  /** The same database without a pooler in transaction mode, where `url` leads to one. */
  directUrl?: string | null
  schema: string
  poolSize: number
  /** That of the process's first pool, for another that works under its leases. */
  processId?: number
  log: Logger
}

/** `feed`: entries were appended. `control`: versions, sources or their settings changed. */
export type Topic = 'feed' | 'control'

export const LOCK_NOT_AVAILABLE = '55P03'
export const UNDEFINED_TABLE = '42P01'

export class Database implements Queryable {
  readonly schema: string
  /** Behind a pooler its connections have no settings: query through this class, or through `readBatch`. */
  readonly pool: pg.Pool
  readonly server: Server
  /**
   * The same database past the pooler, if there is a way; otherwise this one. It is for work that an open
   * transaction waits for, since that transaction may hold the pooler's last connection.
   */
  readonly direct: Database
  /** Names this process in leases and in `pg_stat_activity`. */
  readonly processId: number
  private readonly closing = new AbortController()
  private readonly listeners = new Set<{ topic: Topic; notify: () => void }>()
  private listening: Promise<void> | null = null
  private hasOwnSessions = false

  constructor({ url, directUrl, ...options }: DatabaseOptions) {
    this.processId = options.processId ?? randomInt(1, 2 ** 31)
    this.schema = options.schema
    this.server = new Server(url, options.log)
    this.pool = this.server.openPool(options.poolSize, (client) => configurePooled(client, this))
    this.direct = directUrl ? new Database({ ...options, url: directUrl, processId: this.processId }) : this
  }

  rows = async <Row>(sql: string, parameters?: unknown[]): Promise<Row[]> =>
    rowsOf(await this.withClient((client) => client.query(sql, parameters)))

  /** For one query that needs the driver's own options. */
  async withClient<Result>(query: (client: pg.PoolClient) => Promise<Result>): Promise<Result> {
    const client = await this.pool.connect()
    if (!keepsState(client)) return runTransaction(client, () => query(client), '')
    let failed = false
    try {
      return await query(client)
    } catch (error) {
      failed = true
      throw explainLockWait(error)
    } finally {
      client.release(failed)
    }
  }

  /** Commits if `work` returns and rolls back if it throws. */
  async transaction<Result>(work: (tx: Transaction) => Promise<Result>, mode = ''): Promise<Result> {
    return runTransaction(await this.pool.connect(), work, mode)
  }

  /** Reads that must agree with each other. */
  snapshot<Result>(work: (tx: Transaction) => Promise<Result>): Promise<Result> {
    return this.transaction(work, 'isolation level repeatable read read only')
  }

  /** A connection outside the pool, for session state. The caller ends it. A pooler that would lose the state is refused. */
  async connect(): Promise<pg.Client> {
    const client = await this.direct.server.connect()
    try {
      await this.prepareSession(client)
      return client
    } catch (error) {
      await client.end()
      throw error
    }
  }

  /** A pool of such connections, for libraries that count on session state. The caller ends it. */
  openSessionPool(size: number): pg.Pool {
    return this.direct.server.openPool(size, (client) => this.prepareSession(client))
  }

  /** Throws now what `connect` would throw later. */
  async requireSessions(): Promise<void> {
    const isDirect = this.direct === this && (await this.withClient(async (client) => keepsState(client)))
    if (!isDirect) await (await this.connect()).end()
  }

  /**
   * Calls `notify` after each notification, and after each reconnect since one may have been missed.
   * Returns a function that stops it.
   */
  listen(topic: Topic, notify: () => void): () => void {
    const listener = { topic, notify }
    this.listeners.add(listener)
    this.listening ??= this.keepListening()
    return () => this.listeners.delete(listener)
  }

  async close(): Promise<void> {
    this.closing.abort()
    await Promise.all([this.listening, this.pool.end(), this.direct !== this && this.direct.close()])
  }

  private async prepareSession(client: pg.ClientBase): Promise<void> {
    const backend = await inspectBackend(client)
    if (backend.proxied && !this.hasOwnSessions) {
      if (await sharesBackends(this.direct.server, client))
        throw poolerRefusal(this.direct === this ? 'url' : 'direct_url')
      this.hasOwnSessions = true
    }
    await configureSession(client, this, backend)
  }

  private async keepListening(): Promise<void> {
    const { signal } = this.closing
    for (let failures = 0; !signal.aborted; await pause(backoffMs(++failures, 100, 2_000), signal)) {
      const client = await this.connect().catch(() => null)
      if (!client) continue
      const end = (): void => void client.end().catch(() => {})
      const ended = new Promise((resolve) => client.once('end', resolve))
      signal.addEventListener('abort', end)
      client.on('notification', ({ payload }) => {
        for (const listener of this.listeners) if (listener.topic === payload) listener.notify()
      })
      await client.query(`listen ${escapeIdentifier(this.schema)}`).catch(end)
      if (signal.aborted) end()
      else for (const listener of this.listeners) listener.notify()
      failures = 0
      await ended
      signal.removeEventListener('abort', end)
    }
  }
}

/** Releases the client at the end. */
async function runTransaction<Result>(
  client: pg.PoolClient,
  work: (tx: Transaction) => Promise<Result>,
  mode: string,
): Promise<Result> {
  let broken = false
  try {
    await client.query(beginOn(client, mode))
    const closing: string[] = []
    const result = await work({
      client,
      closing,
      rows: async (sql, parameters) => rowsOf(await client.query(sql, parameters)),
    })
    if (closing.length > 0) await client.query(closing.join(';'))
    const { command } = await client.query('commit')
    // PostgreSQL answers COMMIT with ROLLBACK, and no error, if `work` swallowed a failure.
    if (command !== 'COMMIT') throw new Error('The transaction was rolled back after an earlier error')
    return result
  } catch (error) {
    await client.query('rollback').catch(() => {
      broken = true
    })
    throw explainLockWait(error)
  } finally {
    client.release(broken)
  }
}

const LOCK_ADVICE = 'Another database session holds a lock that is needed, so this step changed nothing'

/** Keeps the error itself, since callers go by its SQLSTATE. */
export function explainLockWait(error: unknown): unknown {
  if (error instanceof pg.DatabaseError && error.code === LOCK_NOT_AVAILABLE && !error.message.includes(LOCK_ADVICE)) {
    error.message = `${LOCK_ADVICE} (${error.message}). Look in pg_stat_activity for a long transaction`
  }
  return error
}

/** Wakes every listener of the schema, in all processes, when the transaction commits. */
export async function notify(db: Queryable, topic: Topic): Promise<void> {
  await db.rows('select pg_notify(current_schema(), $1)', [topic])
}

/** Holds a named lock, within the schema, until the transaction ends. */
export async function lockNamed(tx: Transaction, name: string): Promise<void> {
  await tx.rows(`select pg_advisory_xact_lock(hashtextextended(current_schema() || ':' || $1, 0))`, [name])
}

/** The SQLSTATE of a database error; undefined for any other. */
export function sqlState(error: unknown): string | undefined {
  return error instanceof pg.DatabaseError ? error.code : undefined
}

/** Several statements give several results; the last one's rows are the answer. */
function rowsOf<Row>(result: pg.QueryResult | pg.QueryResult[]): Row[] {
  return (Array.isArray(result) ? (result.at(-1)?.rows ?? []) : result.rows) as Row[]
}
