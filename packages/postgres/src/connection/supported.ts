import { ChainsinkError } from '#core'
import type { Queryable } from '../database.ts'

const OLDEST_SERVER = 150_000

/** Refuses a server that is too old, or a database that cannot hold a chain's text. */
export async function checkServer(db: Queryable): Promise<void> {
  const [server] = await db.rows<{ number: number; version: string; encoding: string }>(
    `select current_setting('server_version_num')::int as number, current_setting('server_version') as version,
       current_setting('server_encoding') as encoding`,
  )
  if (server && server.number < OLDEST_SERVER) {
    throw new ChainsinkError('database_unsupported', `The database is PostgreSQL ${server.version}.`, {
      remedy: 'Use PostgreSQL 15 or later, or remove database.url to use the embedded one.',
    })
  }
  if (server && server.encoding !== 'UTF8') {
    throw new ChainsinkError('database_unsupported', `The database's encoding is ${server.encoding}.`, {
      remedy: "Chain text needs UTF8: CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0.",
    })
  }
}
