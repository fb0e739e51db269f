import type { ApiContext } from '#api'
import { ChainsinkError, ConfigError, type Logger } from '#core'
import type { Database } from '#postgres'
import { SqlRunner } from '#query/sql'
import { grantToSqlLogin, ownSqlLogin } from '#views'
import type { Config } from '../config/types.ts'
import type { Store } from './store.ts'

const LOOKOUT_CONNECTIONS = 2

/** SQL over HTTP as the config asks for it. It makes no connection and no login before its first use. */
export function sqlService(config: Config, store: Store, db: Database, log: Logger): NonNullable<ApiContext['sql']> {
  const { enabled, url, ...limits } = config.api.sql
  const embedded = config.database.url === null
  const login = {
    ...(url === null ? ownSqlLogin(db, config.database.directUrl ?? store.url, embedded) : { url: async () => url }),
    grant: (name: string) => grantToSqlLogin(db, name),
  }
  const lookoutDb = store.openPool(LOOKOUT_CONNECTIONS, db.processId)
  return { enabled, embedded, runner: new SqlRunner({ db, lookoutDb, login, limits, log }) }
}

/** A login that is unfit stops the start, so that the operator hears of it before any user does. */
export async function checkSqlLogin(config: Config, runner: SqlRunner): Promise<void> {
  await runner.check().catch(async (error: unknown) => {
    await runner.close()
    if (!(error instanceof ChainsinkError)) throw error
    throw new ConfigError(`api.sql (${config.locate(['api', 'sql'])}) cannot be used. ${error.message}`)
  })
}
