import { randomInt } from 'node:crypto'
import { ConfigError } from '#core'
import type { Database } from '../database.ts'

/** Refuses a direct URL that leads elsewhere. Names and ids would not tell a copy or a standby from its original; a lock does. */
export async function checkSameDatabase(db: Database): Promise<void> {
  const tryLock = 'select pg_try_advisory_xact_lock($1) as taken, current_user as login'
  const key = [randomInt(2 ** 47)]
  const session = await db.connect()
  try {
    await session.query('begin')
    const [direct] = (await session.query<{ login: string }>(tryLock, key)).rows
    const [pooled] = await db.rows<{ taken: boolean; login: string }>(tryLock, key)
    if (pooled?.taken) {
      throw new ConfigError('database.url and database.direct_url lead to different databases.', {
        remedy: 'Point both at the same database of the same server: url through the pooler, direct_url past it.',
      })
    }
    if (pooled?.login !== direct?.login) {
      throw new ConfigError('database.url and database.direct_url log in as different users.', {
        remedy: 'Use one user for both, since each works on tables that the other makes.',
      })
    }
  } finally {
    await session.end()
  }
}
