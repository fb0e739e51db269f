import type pg from 'pg'
import { ConfigError } from '#core'
import { CONNECT_TIMEOUT_MS, type Server } from './server.ts'

/** Which of two clients asks next. The order is irregular, so that a pooler which takes its connections in turn is found out too. */
const ASKING_ORDER = [0, 1, 0, 0, 1, 1, 0, 1, 1, 1, 0, 0]

/**
 * Whether a pooler passes server processes from client to client between transactions. In session mode,
 * as behind a plain proxy, each of two clients keeps one to itself. Nothing is left on the server.
 */
export async function sharesBackends(server: Server, client: pg.ClientBase): Promise<boolean> {
  const other = await server.connect()
  try {
    const pids: number[] = []
    for (const asker of ASKING_ORDER) {
      const pid = await backendPid(asker === 0 ? client : other)
      if (pid !== (pids[asker] ?? pid) || pid === pids[1 - asker]) return true
      pids[asker] = pid
    }
    return false
  } finally {
    await other.end()
  }
}

async function backendPid(client: pg.ClientBase): Promise<number> {
  const query = { text: 'select pg_backend_pid() as pid', query_timeout: CONNECT_TIMEOUT_MS }
  const { rows } = await client.query(query).catch((cause: Error) => {
    throw /timeout/.test(cause.message)
      ? new Error('The connection pooler has no connection to spare', { cause })
      : cause
  })
  return rows[0].pid
}

export function poolerRefusal(key: 'url' | 'direct_url'): ConfigError {
  return new ConfigError(
    `database.${key} leads to a connection pooler in transaction mode, which cannot keep a lock or LISTEN.`,
    {
      remedy: `${key === 'url' ? 'Keep it, and set' : 'Set'} database.direct_url to the server itself, or to a pooler in session mode.`,
    },
  )
}
