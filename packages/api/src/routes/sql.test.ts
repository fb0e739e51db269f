import { setTimeout as sleep } from 'node:timers/promises'
import { getAddress } from 'viem'
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { until } from '../../../../tests/support/until.ts'
import { createClient, type SqlQuery } from '../../../client/src/index.ts'
import { createKey, revokeKey } from '../access/keys.ts'
import { openSqlStore, type SqlApi, type SqlStore, serveSql } from '../test/sql.ts'
import { address, block, type TestSource, transfer } from '../test/store.ts'

const LARGEST = 2n ** 256n - 1n
let store: SqlStore
let api: SqlApi
let eth: TestSource

const running = (text: string) =>
  store.database.query(
    `select from pg_stat_activity where datname = current_database() and state = 'active' and query = $1`,
    [text],
  )

beforeAll(async () => {
  store = await openSqlStore()
  eth = await store.addSource('eth')
  await eth.commit([block(1, 1, { transfers: [transfer(null, address('ann'), LARGEST)] })])
  api = await serveSql(store)
})

describe('one statement', () => {
  it('gives exact values, with the names and types of their columns', async () => {
    const result = await api.client.sql(
      `select amount, block_number, block_time, token_id, transfer_index, true as b, 0.1::float8 as b,
         jsonb_build_object('n', amount) as json
       from transfers where to_address = $1 and amount = $2;`,
      [address('ann'), LARGEST],
    )
    expect(result.rows).toEqual([[`${LARGEST}`, '1', '2024-05-01T00:00:01Z', null, 0, true, 0.1, { n: `${LARGEST}` }]])
    expect(result.columns.map(({ name, type }) => `${name} ${type}`)).toEqual([
      'amount numeric',
      'block_number bigint',
      'block_time timestamp with time zone',
      'token_id text',
      'transfer_index integer',
      'b boolean',
      'b double precision',
      'json jsonb',
    ])
    expect(result).toMatchObject({ truncated: null, hint: null })
    expect((await api.client.sql('explain select * from events')).columns[0]?.name).toBe('QUERY PLAN')
  })

  it('takes text, lists, JSON, times and null as parameters, and refuses a rounded number', async () => {
    const params = [`'; drop view events --`, ['a', 'b"c'], [1, 'x'], { a: 1 }, new Date(0), null]
    const { rows } = await api.client.sql(
      'select $1, ($2::text[])[2], $3::jsonb, $4::jsonb, $5::timestamptz, $6::int',
      params,
    )
    expect(rows).toEqual([[params[0], 'b"c', [1, 'x'], { a: 1 }, '1970-01-01T00:00:00Z', null]])
    await expect(api.client.sql('select $1', [[2 ** 53]])).rejects.toThrow(/past 2\^53.*as a string/)
    await expect(api.client.sql('select $1, $2', [1])).rejects.toThrow('takes 2 parameters, and "params" has 1')
  })

  it('says where a statement is wrong', async () => {
    await expect(api.client.sql(`select '😀', amont from transfers`)).rejects.toMatchObject({
      status: 400,
      code: 'query_failed',
      position: 13,
      sqlstate: '42703',
      message: expect.stringContaining('transfers.amount'),
    })
    await expect(api.client.sql('select 1; select 2')).rejects.toThrow('more than one statement')
    await expect(api.client.sql('-- nothing')).rejects.toThrow('one that gives rows')
    await expect(api.client.sql(' ')).rejects.toThrow('"sql" is empty')
    await expect(api.client.sql('select 1\0')).rejects.toThrow('NUL')
  })

  it('says why a checksummed address finds nothing', async () => {
    const written = getAddress(address('ann'))
    const { hint } = await api.client.sql('select count(*) from transfers where to_address = $1', [written])
    expect(hint).toContain('address(')
    const found = await api.client.sql('select count(*) from transfers where to_address = address($1)', [written])
    expect(found).toMatchObject({ rows: [['1']], hint: null })
  })

  it('reads every public view, also one made later, and lists the public functions', async () => {
    await store.db.rows('create view by_hand as select 7 as n')
    for (const { name } of await api.client.views()) await api.client.sql(`select * from ${name}`)
    expect((await api.client.sql('table by_hand')).rows).toEqual([[7]])
    const { functions, ...info } = await api.client.sqlInfo()
    expect(info).toMatchObject({ enabled: true, reason: null, needs_key: false, limits: { max_rows: 1000 } })
    expect(functions).toContainEqual(expect.objectContaining({ name: 'safe_json_parse', returns: 'jsonb' }))
    expect(functions.filter(({ name }) => name.startsWith('_'))).toEqual([])
  })
})

describe('limits', () => {
  it('stops an endless result at the limit of rows', async () => {
    const endless = 'select generate_series(1, 1000000000000)'
    const all = await api.client.sql(endless, [], { maxRows: 5000 })
    expect([all.rows.length, all.truncated]).toEqual([1000, 'rows'])
    expect(await api.client.sql(endless, [], { maxRows: 1 })).toMatchObject({ rows: [['1']], truncated: 'rows' })
    expect((await api.client.sql('select generate_series(1, 1000)')).truncated).toBe(null)
  })

  it('stops at the limit of bytes, also within one value or one error', async () => {
    const many = await api.client.sql(`select repeat('é', 15000) from generate_series(1, 100)`)
    expect([many.rows.length, many.truncated]).toEqual([3, 'bytes'])
    expect(await api.client.sql(`select repeat('x', 5000000)`)).toMatchObject({ rows: [], truncated: 'bytes' })
    await expect(api.client.sql(`select repeat('x', 5000000)::int`)).rejects.toThrow('longer than 100000 bytes')
    expect((await api.post({ sql: `select repeat('x', 50000)::int` })).text.length).toBeLessThan(1200)
  })

  it('ends a statement at the time limit, whatever it sets, and when its caller leaves', async () => {
    const hasty = await serveSql(store, { timeoutMs: 300 })
    const slow = `select set_config('statement_timeout', '0', false), pg_sleep(600)`
    await expect(hasty.client.sql(slow)).rejects.toMatchObject({ status: 504, code: 'query_timeout' })
    await until(async () => (await running(slow)).length === 0)

    const leaving = new AbortController()
    const left = api.client.sql(slow, [], leaving).catch(() => {})
    await until(async () => (await running(slow)).length === 1)
    leaving.abort()
    await left
    await until(async () => (await running(slow)).length === 0, { timeoutMs: 30_000 })
  })

  it('lets statements wait for their turn', async () => {
    const results = await Promise.all(Array.from({ length: 12 }, (_, at) => api.client.sql('select $1::int', [at])))
    expect(results.map(({ rows }) => rows[0]?.[0])).toEqual([...results.keys()])
  })
})

describe('the stream', () => {
  function watch(queries: Record<string, SqlQuery | string>, client = api.client) {
    const stop = new AbortController()
    onTestFinished(() => stop.abort())
    const seen: Record<string, unknown[]> = {}
    const ended = (async () => {
      for await (const update of client.watchSql(queries, stop)) {
        const id = update.type === 'disconnected' ? update.type : update.id
        seen[id] = [...(seen[id] ?? []), update.type === 'result' ? update.result.rows[0]?.[0] : update.error.code]
      }
    })()
    return { seen, ended, stop }
  }

  it('sends a result again only when a commit or a reorg has changed it', async () => {
    const count = 'select count(*) from events'
    const { seen } = watch({
      count,
      first: { sql: 'select count(*) from events where block_number = $1', params: [1] },
      mends: 'select 1 / (count(*) - 1) from events',
      clock: 'select clock_timestamp()',
    })
    await until(() => Object.keys(seen).length === 4)
    // Until the notification that comes with a new listener has been acted on.
    await sleep(500)
    const ticks = seen.clock?.length
    await sleep(500)
    expect(seen.clock).toHaveLength(ticks!)

    await eth.commit([block(2, 1)])
    await until(() => seen.count?.length === 2 && seen.mends?.length === 2)
    const late = watch({ count })
    await until(() => late.seen.count)
    await eth.rewind(2)
    await until(() => seen.count?.length === 3 && seen.mends?.length === 3 && late.seen.count?.length === 2)
    expect(seen).toMatchObject({ count: ['1', '2', '1'], first: ['1'], mends: ['query_failed', '1', 'query_failed'] })
    expect(late.seen).toEqual({ count: ['2', '1'] })
  })

  it('ends with its key, and stops its query', async () => {
    const keyed = await serveSql(store, {}, { requireKey: true })
    const { id, key } = await createKey(store.db, { sql: true })
    const slow = 'select pg_sleep(601)'
    const { ended } = watch({ slow }, createClient({ url: keyed.url, key }))
    await until(async () => (await running(slow)).length === 1)
    const refused = expect(ended).rejects.toMatchObject({ code: 'unauthorized' })
    await revokeKey(store.db, id)
    await refused
    await until(async () => (await running(slow)).length === 0, { timeoutMs: 30_000 })
  })

  it('refuses no queries, and an id given twice', async () => {
    const one = { id: 'a', sql: 'select 1' }
    for (const queries of [[], [one, one]]) expect((await api.post({ queries }, {}, '/v1/sql/stream')).status).toBe(400)
  })
})
