import { randomInt } from 'node:crypto'
import pg from 'pg'
import { backoffMs, describeError, type Logger, pause, registerUrlSecrets } from '#core'

export const { escapeIdentifier, escapeLiteral } = pg

/** The database, or one open transaction. Names resolve in the configured schema. */
export interface Queryable {
  /** bigint and numeric columns arrive as strings. */
  rows<Row>(sql: string, parameters?: unknown[]): Promise<Row[]>
}

export interface Transaction extends Queryable {
  readonly client: pg.PoolClient
}

export interface DatabaseOptions {
  url: string
  schema: string
  poolSize: number
  /** That of the process's first pool, for another that works under its leases. */
  processId?: number
  log: Logger
}

/** `feed`: entries were appended. `control`: versions, sources or their settings changed. */
export type Topic = 'feed' | 'control'

const CONNECT_TIMEOUT_MS = 10_000
/** A new connection costs as much as dozens of queries. */
const IDLE_MS = 300_000
/** The system's default would leave a query to a machine that has vanished waiting for two hours. */
const PROBE_AFTER_MS = 10_000

export class Database implements Queryable {
  readonly schema: string
  readonly pool: pg.Pool
  /** Names this process in leases and in `pg_stat_activity`. */
  readonly processId: number
  private readonly options: DatabaseOptions
  private readonly closing = new AbortController()
  private readonly listeners = new Set<{ topic: Topic; notify: () => void }>()
  private listening: Promise<void> | null = null

  constructor(options: DatabaseOptions) {
    registerUrlSecrets(options.url)
    this.options = options
    this.processId = options.processId ?? randomInt(1, 2 ** 31)
    this.schema = options.schema
    this.pool = new pg.Pool({
      ...this.clientConfig(),
      max: options.poolSize,
      idleTimeoutMillis: IDLE_MS,
      onConnect: (client) => this.prepare(client),
    })
    // An idle connection that breaks is dropped; the next query reports the outage.
    this.pool.on('error', (error) => options.log.debug({ error: describeError(error) }, 'database connection lost'))
  }

  rows = async <Row>(sql: string, parameters?: unknown[]): Promise<Row[]> =>
    rowsOf(await this.pool.query(sql, parameters))

  /** Commits if `work` returns and rolls back if it throws. */
  async transaction<Result>(work: (tx: Transaction) => Promise<Result>, mode = ''): Promise<Result> {
    const client = await this.pool.connect()
    let broken = false
    try {
      await client.query(`begin ${mode}`)
      const result = await work({
        client,
        rows: async (sql, parameters) => rowsOf(await client.query(sql, parameters)),
      })
      const { command } = await client.query('commit')
      // PostgreSQL answers COMMIT with ROLLBACK, and no error, if `work` swallowed a failure.
      if (command !== 'COMMIT') throw new Error('The transaction was rolled back after an earlier error')
      return result
    } catch (error) {
      await client.query('rollback').catch(() => {
        broken = true
      })
      throw error
    } finally {
      client.release(broken)
    }
  }

  /** Reads that must agree with each other. */
  snapshot<Result>(work: (tx: Transaction) => Promise<Result>): Promise<Result> {
    return this.transaction(work, 'isolation level repeatable read read only')
  }

  /** A connection outside the pool, for session state. The caller ends it. */
  async connect(): Promise<pg.Client> {
    const client = new pg.Client(this.clientConfig())
    await client.connect()
    await this.prepare(client)
    return client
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
    await Promise.all([this.listening, this.pool.end()])
  }

  private clientConfig(): pg.ClientConfig {
    return {
      connectionString: this.options.url,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: PROBE_AFTER_MS,
    }
  }

  private async prepare(client: pg.ClientBase): Promise<void> {
    // Without a listener, an error on a connection that is checked out would end the process.
    client.on('error', () => {})
    // JIT compiles for longer than most queries over many partitions run.
    await client.query(
      `set search_path = ${escapeIdentifier(this.schema)}, public; set timezone = 'UTC'; set jit = off;
       set datestyle = 'ISO'; set default_transaction_isolation = 'read committed';
       set application_name = ${escapeLiteral(applicationName(this.processId))}`,
    )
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

export function applicationName(processId: number): string {
  return `chainsink ${processId}`
}

/** Wakes every listener of the schema, in all processes, when the transaction commits. */
export async function notify(db: Queryable, topic: Topic): Promise<void> {
  await db.rows('select pg_notify(current_schema(), $1)', [topic])
}

/** Holds a named lock, within the schema, until the transaction ends. */
export async function lockNamed(tx: Transaction, name: string): Promise<void> {
  await tx.rows(`select pg_advisory_xact_lock(hashtextextended(current_schema() || ':' || $1, 0))`, [name])
}

export const UNDEFINED_TABLE = '42P01'

/** The SQLSTATE of a database error; undefined for any other. */
export function sqlState(error: unknown): string | undefined {
  return error instanceof pg.DatabaseError ? error.code : undefined
}

/** Several statements give several results; the last one's rows are the answer. */
function rowsOf<Row>(result: pg.QueryResult | pg.QueryResult[]): Row[] {
  return (Array.isArray(result) ? (result.at(-1)?.rows ?? []) : result.rows) as Row[]
}
