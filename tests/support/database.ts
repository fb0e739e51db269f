import { randomBytes } from 'node:crypto'
import pg from 'pg'
import { inject } from 'vitest'
import { closeAtEnd } from './cleanup.ts'
import { queryAt } from './query.ts'
import { NOT_A_UNIT_TEST } from './unit-tests.ts'

export interface TestDatabase {
  name: string
  url: string
  /** The rows of the last statement. As with pg, bigint and numeric come as strings. */
  query(sql: string, params?: unknown[]): Promise<any[]>
  /** Drops the database, whoever is connected. */
  close(): Promise<void>
}

/** An empty database on the run's server. */
export async function testDatabase(): Promise<TestDatabase> {
  const server = inject('databaseServer')
  if (!server) throw new Error(`This test needs a database. ${NOT_A_UNIT_TEST}`)
  const name = `${server.prefix}${randomBytes(4).toString('hex')}`
  await queryAt(server.url, `CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'UTF8'`)
  const url = Object.assign(new URL(server.url), { pathname: name }).href
  // Tests cut connections on purpose; the pool replaces them.
  const pool = new pg.Pool({ connectionString: url, max: 4, application_name: 'test' }).on('error', () => {})
  return {
    name,
    url,
    query: async (sql, params) => [await pool.query(sql, params)].flat().at(-1)!.rows,
    close: closeAtEnd(async () => {
      await pool.end()
      await queryAt(server.url, `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`)
    }),
  }
}
