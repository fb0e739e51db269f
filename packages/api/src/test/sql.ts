import { inject } from 'vitest'
import { silentLogger } from '#core'
import { type SqlLimits, SqlRunner } from '#query/sql'
import { grantToSqlLogin, ownSqlLogin } from '#views'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { queryAt } from '../../../../tests/support/query.ts'
import { createClient } from '../../../client/src/index.ts'
import type { ApiContext } from '../route.ts'
import { openStore, type Store } from './store.ts'

interface SqlOptions extends Partial<SqlLimits> {
  enabled?: boolean
  embedded?: boolean
  /** Of a configured login. */
  url?: string
}

/** A store whose `roles` are dropped after its database, since they belong to the whole server. */
export async function openSqlStore() {
  const roles = new Set<string>()
  closeAtEnd(async () => {
    for (const role of roles) await queryAt(inject('databaseServer')!.url, `drop role if exists ${role}`)
  })
  const store = await openStore()
  roles.add(new URL(await ownSqlLogin(store.db, store.database.url, false).url()).username)
  return { ...store, roles }
}

/** Another API on the store, with SQL on as it is for the embedded database. */
export async function serveSql(store: Store, options: SqlOptions = {}, context: Partial<ApiContext> = {}) {
  const { db, database } = store
  const { enabled, embedded = true, url, ...given } = options
  const login = {
    ...(url ? { url: async () => url } : ownSqlLogin(db, database.url, false)),
    grant: (name: string) => grantToSqlLogin(db, name),
  }
  const limits = { timeoutMs: 60_000, maxRows: 1000, maxBytes: 100_000, connections: 4, ...given }
  const runner = new SqlRunner({ db, lookoutDb: db, login, limits, log: silentLogger })
  const api = await store.serve({ sql: { enabled, embedded, runner }, ...context })
  const post = (body: object, headers: Record<string, string> = {}, path = '/v1/sql') =>
    api.get(path, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify(body),
    })
  return { ...api, post, client: createClient({ url: api.url }) }
}

export type SqlApi = Awaited<ReturnType<typeof serveSql>>
export type SqlStore = Awaited<ReturnType<typeof openSqlStore>>
