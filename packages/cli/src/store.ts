import { join } from 'node:path'
import { ChainsinkError, describeError, type Logger } from '#core'
import { Database, migrate, sqlState } from '#sink'
import type { GlobalOptions } from './commands/define.ts'
import { loadConfig } from './config/load.ts'
import type { Config } from './config/types.ts'
import { createLogger } from './terminal/logger.ts'

/** The configured database, embedded or external. */
export interface Store {
  db: Database
  /** Holds the password. */
  url: string
  /** Another pool, so that one kind of work cannot starve another. It is closed with the store. */
  openPool(size: number, processId?: number): Database
  close(): Promise<void>
}

/** A lane of the old version and one of the new may each be in a commit, and a third in a backfill of added contracts. */
const CONNECTIONS_PER_SOURCE = 3

export async function openStore(config: Config, log: Logger): Promise<Store> {
  const server =
    config.database.url === null
      ? await (await import('#sink/embedded/index')).openEmbedded(join(config.directory, '.chainsink'), log)
      : { url: config.database.url, close: async (): Promise<void> => {} }
  const pools: Database[] = []
  const openPool = (poolSize: number, processId?: number): Database => {
    const pool = new Database({ url: server.url, schema: config.database.schema, poolSize, processId, log })
    pools.push(pool)
    return pool
  }
  const close = async (): Promise<void> => {
    await Promise.all(pools.map((pool) => pool.close()))
    await server.close()
  }
  const db = openPool(Math.max(config.database.poolSize, 4 + CONNECTIONS_PER_SOURCE * config.sources.length))
  try {
    await db.rows('select')
  } catch (cause) {
    await close()
    throw new ChainsinkError('database_unavailable', `Cannot connect to the database: ${describeError(cause)}.`, {
      remedy: `Check database.url (${config.locate(['database', 'url'])}) and that the server is running.`,
      cause,
    })
  }
  return { db, url: server.url, openPool, close }
}

export interface CommandContext extends Store {
  config: Config
  log: Logger
}

/** For commands that work on what `init` or `start` has set up. They create nothing, but do bring an older schema up to date. */
export async function withStore<Result>(
  options: GlobalOptions,
  work: (context: CommandContext) => Promise<Result>,
): Promise<Result> {
  const config = await loadConfig(options.config)
  const log = createLogger(config.logLevel)
  const store = await openStore(config, log)
  try {
    await store.db.rows('select from _versions').catch((error: unknown) => {
      if (sqlState(error) !== '42P01') throw error
      throw new ChainsinkError('not_initialised', `Schema "${config.database.schema}" has no chainsink tables yet.`, {
        remedy: 'Run "chainsink init" or "chainsink start".',
      })
    })
    await migrate(store.db)
    return await work({ ...store, config, log })
  } finally {
    await store.close()
  }
}
