import { join } from 'node:path'
import { ChainsinkError, ConfigError, describeError, type Logger } from '#core'
import { checkSameDatabase, Database, hasPendingMigrations } from '#postgres'
import { isInitialised, migrate } from '#sink'
import { publishViews } from '#views'
import { devConfig } from '../config/dev-config.ts'
import { loadConfig } from '../config/load.ts'
import type { Config } from '../config/types.ts'
import { createLogger } from '../logging/logger.ts'

/** The configured database, embedded or external. */
export interface Store {
  db: Database
  /** Holds the password. */
  url: string
  /** Another pool, so that one kind of work cannot starve another. It is closed with the store. */
  openPool(size: number, processId?: number): Database
  /** A pool on `database.replica_url`, if that is set. It too is closed with the store. */
  openReplica(): Promise<Database | undefined>
  close(): Promise<void>
}

/** A lane of the old version and one of the new may each be in a commit, and a third in a backfill of added contracts. */
const CONNECTIONS_PER_SOURCE = 3

/** Of a process's main pool, with so many sources added at run time. */
export function poolSizeFor({ database, sources }: Config, added = 0): number {
  return Math.max(database.poolSize, 4 + CONNECTIONS_PER_SOURCE * (sources.length + added))
}

export async function openStore(config: Config, log: Logger): Promise<Store> {
  const { directUrl, schema } = config.database
  if (directUrl !== null && config.database.url === null) {
    throw new ConfigError(
      `database.direct_url (${config.locate(['database', 'direct_url'])}) is set, but database.url is not.`,
      {
        remedy: "Set database.url to the pooler's address, or remove direct_url to use the embedded database.",
      },
    )
  }
  const server =
    config.database.url === null
      ? await (await import('#postgres/embedded')).openEmbedded(join(config.directory, '.chainsink'), log)
      : { url: config.database.url, close: async (): Promise<void> => {} }
  const pools: Database[] = []
  const openPool = (poolSize: number, processId?: number): Database => {
    const pool = new Database({ url: server.url, directUrl, schema, poolSize, processId, log })
    pools.push(pool)
    return pool
  }
  const close = async (): Promise<void> => {
    await Promise.all(pools.map((pool) => pool.close()))
    await server.close()
  }
  const reach = async (pool: Database, key: 'url' | 'direct_url' | 'replica_url'): Promise<Database> => {
    await pool.rows('select').catch((cause: unknown) => {
      throw new ChainsinkError('database_unavailable', `Cannot connect to the database: ${describeError(cause)}.`, {
        remedy: `Check database.${key} (${config.locate(['database', key])}) and that the server is running.`,
        cause,
      })
    })
    return pool
  }
  const openReplica = async (): Promise<Database | undefined> => {
    const { replicaUrl: url, poolSize } = config.database
    if (url === null) return undefined
    const replica = new Database({ url, schema, poolSize, log })
    pools.push(replica)
    return reach(replica, 'replica_url')
  }
  try {
    const db = openPool(poolSizeFor(config))
    await reach(db, 'url')
    if (directUrl !== null) {
      await reach(db.direct, 'direct_url')
      await checkSameDatabase(db)
    }
    return { db, url: server.url, openPool, openReplica, close }
  } catch (error) {
    await close()
    throw error
  }
}

export interface CommandContext extends Store {
  config: Config
  log: Logger
}

/** For commands that work on what `init` or `start` has set up. They create nothing, but do bring an older schema up to date, unless `readOnly`. */
export async function withStore<Result>(
  options: { config: string; dev?: boolean; readOnly?: boolean },
  work: (context: CommandContext) => Promise<Result>,
): Promise<Result> {
  const loaded = await loadConfig(options.config)
  const config = options.dev ? devConfig(loaded) : loaded
  const log = createLogger(config.logLevel)
  const store = await openStore(config, log)
  try {
    if (!(await isInitialised(store.db))) {
      throw new ChainsinkError('not_initialised', `Schema "${config.database.schema}" has no chainsink tables yet.`, {
        remedy: options.dev ? 'Run "chainsink dev".' : 'Run "chainsink init" or "chainsink start".',
      })
    }
    // Either refuses the schema of a newer release.
    await (options.readOnly ? hasPendingMigrations(store.db) : migrate(store.db, publishViews))
    return await work({ ...store, config, log })
  } finally {
    await store.close()
  }
}
