import { once } from 'node:events'
import { request } from 'node:http'
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { silentLogger } from '#core'
import { Database } from '#postgres'
import { switchVersion } from '#sink/versions'
import { stableNames } from '#views'
import { until } from '../../../../tests/support/until.ts'
import { createClient } from '../../../client/src/index.ts'
import { openSqlStore, type SqlApi, type SqlStore, serveSql } from '../test/sql.ts'
import { block } from '../test/store.ts'
import { createKey } from './keys.ts'

const ONE = { sql: 'select 1' }
let store: SqlStore
/** With one connection, so that each statement meets what the one before left. */
let api: SqlApi

const value = async (sql: string) => (await api.client.sql(sql)).rows[0]?.[0]
const failure = async (sql: string) => (await api.post({ sql })).body.error ?? { message: `Not refused: ${sql}` }

beforeAll(async () => {
  store = await openSqlStore()
  await (await store.addSource('eth')).commit([block(1, 1)])
  await store.db.rows('create table notes (note text)')
  api = await serveSql(store, { connections: 1 })
})

describe('the login', () => {
  it('cannot read internal tables or files, nor take on another role', async () => {
    const [{ owner }] = await store.database.query('select current_user as owner')
    for (const sql of [
      'table _api_keys',
      'table _v1_event_rows',
      'table pg_authid',
      `select query_to_xml('table _versions', true, true, '')`,
      `select pg_read_file('PG_VERSION')`,
      `select pg_ls_dir('.')`,
      `select lo_import('PG_VERSION')`,
      `select set_config('role', '${owner}', true)`,
      `select set_config('session_authorization', '${owner}', true)`,
      `select set_config('role', 'none', true), query_to_xml('table _versions', true, true, '')`,
    ]) {
      expect(await failure(sql)).toMatchObject({ sqlstate: '42501' })
    }
  })

  it('cannot write, nor change its own role', async () => {
    const state = `select (select count(*) from chainsink.notes) as notes, (select count(*) from pg_largeobject_metadata) as objects,
      (select count(*) from pg_class) as relations, rolpassword, (select rolconfig from pg_roles r where r.oid = a.oid)
      from pg_authid a where rolname = '${await value('select session_user')}'`
    const before = await store.database.query(state)
    for (const sql of [
      `insert into notes values ('a') returning *`,
      `with added as (insert into notes values ('a') returning *) table added`,
      `commit; insert into notes values ('a')`,
      'create temp table kept (n int)',
      'select 1 into temp kept',
      'explain analyze create temp table kept as select 1',
      'select lo_create(0)',
      `select set_config('transaction_read_only', 'off', true), lo_create(0)`,
      `select set_config('transaction_read_only', null, true), lo_create(0)`,
      `alter role current_user password 'mine'`,
      `alter role current_user set search_path = 'public'`,
      `do $$ begin reset transaction_read_only; alter role current_user password 'mine'; end $$`,
      'copy (select 1) to stdout',
      `prepare transaction 'kept'`,
    ]) {
      expect(await failure(sql)).toMatchObject({ code: 'query_failed' })
    }
    expect(await store.database.query(state)).toEqual(before)
  })

  it('leaves no setting, lock or seed to the next caller', async () => {
    const state = `select array[pg_backend_pid()::text, current_setting('timezone'), current_setting('search_path'),
      current_setting('work_mem'), current_setting('default_transaction_read_only'), current_setting('client_encoding')]`
    const before = await value(state)
    await value(`select set_config('timezone', 'Asia/Tokyo', false), set_config('search_path', 'public', false),
      set_config('work_mem', '1GB', false), set_config('default_transaction_read_only', 'on', false),
      set_config('client_encoding', 'LATIN1', false)`)
    for (const sql of [`set timezone = 'Asia/Tokyo'`, 'prepare kept as select 1', 'listen chainsink'])
      expect((await failure(sql)).message).toContain('one that gives rows')
    expect(await value(state)).toEqual(before)

    const afterSeed = async () => value('select setseed(0.5)').then(() => value('select random()'))
    expect(await afterSeed()).not.toBe(await afterSeed())

    for (const sql of ['select pg_advisory_lock(7)', 'select pg_advisory_lock(7), 1 / (random() * 0)::int']) {
      await api.post({ sql })
      await until(async () => (await store.database.query('select where pg_try_advisory_xact_lock(7)')).length === 1, {
        timeoutMs: 10_000,
      })
    }
  })

  it('cannot hold a switch up, by a view or by an advisory lock', async () => {
    const versionsLock = `pg_advisory_lock(hashtextextended('chainsink:versions', 0))`
    expect((await failure(`select ${versionsLock}, pg_sleep(600)`)).message).toContain('may not take advisory locks')

    const version = await store.addVersion('2')
    await (await store.addSource('eth', { version })).commit([block(1, 2)])
    // It sleeps only on the old version's rows.
    const slow = `select count(*), set_config('application_name', 'psql', true), pg_sleep(600 * (2 - count(*))) from events`
    const reading = value(slow)
    const sleepers = `select from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`
    await until(async () => (await store.database.query(`${sleepers} and query = $1`, [slow])).length === 1)
    const options = { stableNames, holdMs: 1000, readerWaitMs: 800, hashAt: async () => block(1, 0).hash }
    await until(async () => (await switchVersion(store.db, version.id, options)) === 'switched', { timeoutMs: 20_000 })
    expect(await reading).toBe('2')
  })
})

describe('a configured login', () => {
  async function login(name: string, rights: string) {
    const role = `${store.database.name}_${name}`
    store.roles.add(role)
    await store.db.rows(`create role ${role} login password 'word-of-${name}'; ${rights.replaceAll('%', role)}`)
    return Object.assign(new URL(store.database.url), { username: role, password: `word-of-${name}` }).href
  }

  it('is given the public views if it has no rights of its own', async () => {
    const { client } = await serveSql(store, { url: await login('plain', '') })
    expect((await client.sql('select session_user, count(*) > 0 from events')).rows).toEqual([
      [`${store.database.name}_plain`, true],
    ])
  })

  it("is asked for where chainsink's own user may not make one, and must be one whose queries that user can end", async () => {
    const url = await login('owner', 'grant usage on schema chainsink to %; grant select on _public_relations to %')
    const db = new Database({ url, schema: 'chainsink', poolSize: 2, log: silentLogger })
    onTestFinished(() => db.close())
    const refusal = async (options: object) => (await (await serveSql({ ...store, db }, options)).post(ONE)).body.error
    expect((await refusal({})).message).toMatch(/may not make a login.*api\.sql\.url/)
    expect((await refusal({ url: await login('apart', '') })).message).toMatch(/may not end the queries.*GRANT/)
  })

  it.each([
    ['super', 'alter role % superuser', 'has the attribute SUPERUSER'],
    ['files', 'alter role % noinherit; grant pg_read_server_files to %', 'is a member of pg_read_server_files'],
    ['keys', 'grant select (hash) on _api_keys to %', 'can read chainsink._api_keys'],
    ['writer', 'grant delete on notes to %', 'can change chainsink.notes'],
    ['other', 'create table public.users (); grant select on public.users to %', 'can read public.users'],
    ['caller', 'grant execute on function pg_read_file(text) to %', 'can call pg_catalog.pg_read_file'],
  ])('is refused with more: %s', async (name, rights, problem) => {
    const { client, post, close } = await serveSql(store, { url: await login(name, rights) })
    expect((await post(ONE)).body.error).toEqual({ code: 'sql_disabled', message: expect.stringContaining(problem) })
    expect(await client.sqlInfo()).toMatchObject({ enabled: false, reason: expect.stringContaining(problem) })
    await close()
  })
})

describe('who may run SQL', () => {
  const outcome = async (of: SqlApi, headers = {}) => (await of.post(ONE, headers)).body.error?.code ?? 'ran'
  const keyed = async (request: object) => ({ 'x-api-key': (await createKey(store.db, request)).key })

  it('by default, only this machine, and no page of another origin', async () => {
    const open = await serveSql(store, {}, { corsOrigins: ['*'], allowedHosts: ['*'] })
    expect(await outcome(open, { origin: open.url })).toBe('ran')
    for (const origin of ['https://app.example', 'http://127.0.0.1:1', 'null'])
      expect(await outcome(open, { origin, ...(await keyed({ sql: true })) })).toBe('forbidden')
    expect(await outcome(open, { 'sec-fetch-site': 'same-site' })).toBe('forbidden')
    expect((await open.post({}, { origin: 'https://app.example' }, '/v1/sql/stream')).status).toBe(403)
    expect(await outcome(open, { 'x-forwarded-for': '192.0.2.1', ...(await keyed({ sql: true })) })).toBe(
      'sql_disabled',
    )

    const renamed = request(`${open.url}/v1/sql`, { method: 'POST', headers: { host: 'app.example' }, agent: false })
    const [reply] = await once(renamed.end(), 'response')
    expect(reply.resume().statusCode).toBe(403)
  })

  it('nobody on another database until the config says so, or when it says no', async () => {
    const external = await serveSql(store, { embedded: false })
    expect(await outcome(external, await keyed({ admin: true }))).toBe('sql_disabled')
    expect((await external.client.sqlInfo()).reason).toMatch(/not the embedded one.*api\.sql\.enabled/)
    expect(await outcome(await serveSql(store, { enabled: false }))).toBe('sql_disabled')
  })

  it('then only a key that allows it, or its token, from listed origins', async () => {
    const served = await serveSql(store, { embedded: false, enabled: true }, { corsOrigins: ['https://app.example'] })
    const allowed = await keyed({ sql: true })
    const { token } = await createClient({ url: served.url, key: allowed['x-api-key'] }).createToken()
    expect(await outcome(served)).toBe('unauthorized')
    expect(await served.client.sqlInfo()).toMatchObject({ enabled: false, needs_key: true })
    expect(await outcome(served, await keyed({}))).toBe('forbidden')
    expect(await outcome(served, allowed)).toBe('ran')
    expect(await outcome(served, await keyed({ admin: true }))).toBe('ran')
    expect(await outcome(served, { cookie: `chainsink_session=${token}` })).toBe('ran')
    expect(await outcome(served, { ...allowed, origin: 'https://app.example' })).toBe('ran')
    expect(await outcome(served, { ...allowed, origin: 'https://other.example' })).toBe('forbidden')
  })
})
