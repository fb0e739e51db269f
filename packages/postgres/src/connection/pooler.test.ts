import { beforeAll, expect, it } from 'vitest'
import { silentLogger } from '#core'
import { Reader } from '#query'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { type TestDatabase, testDatabase } from '../../../../tests/support/database.ts'
import { describeWithPgBouncer, startPgBouncer } from '../../../../tests/support/pgbouncer.ts'
import { queryAt } from '../../../../tests/support/query.ts'
import { until } from '../../../../tests/support/until.ts'
import { Database, type DatabaseOptions, notify, type Queryable } from '../database.ts'
import { checkSameDatabase } from './same-database.ts'

function open(options: Pick<DatabaseOptions, 'url'> & Partial<DatabaseOptions>) {
  const db = new Database({ schema: 'alpha', poolSize: 2, log: silentLogger, ...options })
  closeAtEnd(() => db.close())
  return db
}

describeWithPgBouncer('behind PgBouncer', () => {
  let database: TestDatabase
  /** It has one server connection, so every client meets what the last one left. */
  let url: string

  beforeAll(async () => {
    database = await testDatabase()
    await database.query(`create schema alpha; create table alpha.who as select 'alpha' as name;
      create schema beta; create table beta.who as select 'beta' as name`)
    url = await startPgBouncer(database.url, { default_pool_size: 1 })
  })

  it('takes nothing from the server connection, and leaves nothing on it', async () => {
    await queryAt(
      url,
      `set search_path = nowhere; set statement_timeout = '9s'; set default_transaction_isolation = serializable`,
    )
    const state = `select array(select name || setting from pg_settings where source = 'session' and name !~ '^(application|transaction)_') as settings,
      current_setting('application_name') as name, (select count(*) from pg_prepared_statements) as prepared`
    const before = await queryAt(url, state)

    const sql = `select name, current_setting('statement_timeout') as timeout,
      current_setting('transaction_isolation') as isolation, current_setting('application_name') as process from who where $1`
    const ask = async (db: Queryable) => (await db.rows(sql, [true]))[0]
    for (const name of ['alpha', 'beta']) {
      const db = open({ url, schema: name })
      const reader = new Reader(db, () => Promise.reject())
      const own = { name, process: `chainsink ${db.processId}` }
      expect(await ask(db)).toEqual({ ...own, timeout: '0', isolation: 'read committed' })
      expect(await db.transaction(ask)).toEqual({ ...own, timeout: '0', isolation: 'read committed' })
      expect(await db.snapshot(ask)).toEqual({ ...own, timeout: '0', isolation: 'repeatable read' })
      expect(await ask(reader)).toEqual({ ...own, timeout: '10s', isolation: 'repeatable read' })
      expect(await reader.read(ask)).toEqual({ ...own, timeout: '10s', isolation: 'repeatable read' })
      await expect(db.rows('select 1 / 0')).rejects.toThrow('division by zero')
    }
    expect(await queryAt(url, state)).toEqual(before)
  })

  it('is refused for a session, however it hands out its connections', async () => {
    const inTurn = await startPgBouncer(database.url, { server_round_robin: 1 })
    await Promise.all([1, 2].map(() => queryAt(inTurn, 'select pg_sleep(0.1)')))
    for (const pooled of [url, inTurn]) {
      await expect(open({ url: pooled }).requireSessions()).rejects.toThrow(/database\.url .*pooler.*direct_url/)
    }
    await expect(open({ url, directUrl: inTurn }).connect()).rejects.toThrow(
      /database\.direct_url leads to a connection pooler/,
    )
  })

  it('listens through a direct URL, or through a pooler in session mode', async () => {
    const session = await startPgBouncer(database.url, { pool_mode: 'session' })
    for (const db of [open({ url, directUrl: database.url }), open({ url: session })]) {
      await db.requireSessions()
      let heard = 0
      const stop = db.listen('feed', () => heard++)
      await until(() => heard === 1)
      await notify(db, 'feed')
      await until(() => heard === 2)
      stop()
    }
  })

  it('refuses a direct URL to another database, or of another user', async () => {
    await checkSameDatabase(open({ url, directUrl: database.url }))
    const elsewhere = open({ url, directUrl: (await testDatabase()).url })
    await expect(checkSameDatabase(elsewhere)).rejects.toThrow('different databases')
    const other = open({ url, directUrl: `${database.url}?options=-c%20role%3Dpg_monitor` })
    await expect(checkSameDatabase(other)).rejects.toThrow('different users')
  })
})
