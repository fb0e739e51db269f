import pg from 'pg'
import { beforeAll, describe, expect, it, vi } from 'vitest'
import { silentLogger } from '#core'
import { Database, readBatch } from '#postgres'
import { eventFilter, eventsView, Reader, readPage } from '#query'
import { activeVersion, switchVersion } from '#sink/versions'
import { stableNames } from '#views'
import { closeAtEnd } from '../../../tests/support/cleanup.ts'
import { address, block, blocks, openStore, places, type Store, type TestSource } from './test/store.ts'

let store: Store
let eth: TestSource
beforeAll(async () => {
  store = await openStore()
  eth = await store.addSource('eth', { contracts: [{ name: 'token', address: [address('usdc')] }] })
  await eth.commit(blocks(1, 5, 2), 3)
})

const page = async (query: string) => (await store.get(`/v1/events?${query}`)).body

function poolOf(poolSize: number) {
  const db = new Database({ url: store.database.url, schema: 'chainsink', poolSize, log: silentLogger })
  closeAtEnd(() => db.close())
  return db
}

describe('a page in one round trip', () => {
  it('takes one query, and shows each commit and rewind at once', async () => {
    const look = async () => {
      const query = vi.spyOn(pg.Client.prototype, 'query')
      const { data, total } = await page('name=Transfer&limit=1')
      const queries = query.mock.calls.length
      query.mockRestore()
      return [data[0].block_number, data[0].final, total, queries]
    }
    await page('')
    expect(await look()).toEqual([5, false, 10, 1])
    await eth.commit([block(6, 2)], 6)
    expect(await look()).toEqual([6, true, 12, 1])
    await eth.commit([block(7, 2)], 6)
    expect(await look()).toEqual([7, false, 14, 1])
    await eth.rewind(7)
    expect(await look()).toEqual([6, true, 12, 1])
  })

  it('gives rows, total and finality of one moment while blocks arrive', async () => {
    let writing = true
    const write = async () => {
      for (let number = 7; number <= 30; number++) await eth.commit([block(number, 2)], number - 1)
      writing = false
    }
    const read = async () => {
      while (writing) {
        const { data, total } = await page('limit=3')
        const top = data[0].block_number
        expect([total, ...places(data)]).toEqual([2 * top, `eth ${top}.1`, `eth ${top}.0`, `eth ${top - 1}.1`])
        expect(data.map(({ final }: any) => final)).toEqual([top === 6, top === 6, true])
      }
    }
    await Promise.all([write(), read(), read()])
  })

  it("notices a change of a source's config", async () => {
    expect((await page('contract=token')).total).toBe(60)
    await store.db.rows(
      `update _cursors set config = replace(config::text, '"token"', '"coin"')::json, revision = revision + 1`,
    )
    expect([(await page('contract=token')).total, (await page('contract=coin')).total]).toEqual([0, 60])
  })

  it('notices a new version, whether or not the old one has been dropped', async () => {
    const idle = await store.serve()
    await idle.get('/v1/events')
    const version = await store.addVersion('2')
    await (await store.addSource('eth', { version })).commit(blocks(1, 30, [{ name: 'Renamed' }]), 30)
    const hashAt = async () => null
    expect(await switchVersion(store.db, version.id, { stableNames, holdMs: 0, readerWaitMs: 900, hashAt })).toBe(
      'switched',
    )
    const renamed = { total: 30, data: [{ name: 'Renamed' }] }
    expect(await page('limit=1')).toMatchObject(renamed)
    await store.db.rows('drop view _v1_events cascade')
    expect((await idle.get('/v1/events?limit=1')).body).toMatchObject(renamed)
  })

  it('is not failed by a source that has since been removed', async () => {
    const evm = (await import('#adapters/evm')).default as any
    const { get } = await store.serve({ adapterFor: async (chain) => (chain === 'evm' ? evm : Promise.reject()) })
    await store.addSource('gone', { chain: 'near', version: await activeVersion(store.db) })
    const path = `/v1/events?contract=${address('usdc')}`
    expect((await get(path)).body.error.code).toBe('adapter_unavailable')
    await store.db.rows(`delete from _cursors where source = 'gone'`)
    expect((await get(path)).body.total).toBe(30)
  })

  it("knows the contracts of a source that has taken a removed one's name", async () => {
    const { get } = await store.serve()
    const add = async (name: string) =>
      store.addSource('again', {
        contracts: [{ name, address: [address('x')] }],
        version: await activeVersion(store.db),
      })
    await add('before')
    expect((await get('/v1/events?source=again&contract=before')).status).toBe(200)
    await store.db.rows(`delete from _cursors where source = 'again'`)
    await (await add('after')).commit([block(1, [{ contract: address('x') }])])
    expect((await get('/v1/events?source=again&contract=after')).body.total).toBe(1)
  })

  it('takes a connection that the server refuses for an outage', async () => {
    const url = `${store.database.url}_absent`
    const db = new Database({ url, schema: 'chainsink', poolSize: 1, log: silentLogger })
    closeAtEnd(() => db.close())
    const reader = new Reader(db, () => Promise.reject())
    await expect(reader.rows('select 1')).rejects.toMatchObject({ code: 'database_unavailable', retryable: true })
  })
})

describe('statements in a batch', () => {
  it('have a time limit, which does not stay on the connection', async () => {
    const db = poolOf(1)
    const sql = `select current_setting('statement_timeout') as time`
    expect(await new Reader(db, () => Promise.reject()).rows(sql)).toEqual([{ time: '10s' }])
    expect(await db.rows(sql)).toEqual([{ time: '0' }])
    const limit = `select set_config('statement_timeout', '20', true)`
    await expect(
      readBatch(db.pool, [
        [limit, []],
        ['select pg_sleep(60)', []],
      ]),
    ).rejects.toThrow('statement timeout')
  })
})

describe('searching arguments', () => {
  const [ann, bob] = [address('ann'), address('bob')]
  let own: Store
  const found = async (query: string) => places(await own.walk(`/v1/events?order=asc&${query}`))
  const withArgs = (...all: any[]) => all.map((args) => ({ args }))
  beforeAll(async () => {
    own = await openStore()
  })

  it('finds an account in any spelling, and no lookalike, also once lists hold it', async () => {
    const source = await own.addSource('plain')
    const shouted = `0x${ann.slice(2).toUpperCase()}`
    await source.commit([
      block(1, withArgs({ to: ann }, { from: ann, to: bob }, { to: 'Word' }, { to: 'word' }, { to: 7 }, { to: '7' })),
      block(25, withArgs({ to: ann, from: bob }, { to: { to: ann } }, ann)),
    ])
    for (const spelled of [ann, shouted, ann.slice(2)]) {
      expect(await found(`arg.to=${spelled}&limit=1`)).toEqual(['plain 1.0', 'plain 25.0'])
    }
    expect(await found(`arg.to=${ann}&arg.from=${bob}`)).toEqual(['plain 25.0'])
    expect(await found('arg.to=Word')).toEqual(['plain 1.2'])
    expect(await found('arg.to=7')).toEqual(['plain 1.4', 'plain 1.5'])

    await source.commit([block(26, withArgs({ to: [bob, ann] }))])
    expect(await found(`arg.to=${ann}`)).toEqual(['plain 1.0', 'plain 25.0', 'plain 26.0'])
    await source.commit([block(27, withArgs([{ from: ann }]))])
    expect(await found(`arg.from=${ann}&from_time=0`)).toEqual(['plain 1.1', 'plain 27.0'])
  })

  it('pages through a busy account and a quiet one, across groups of blocks, and counts them', async () => {
    const source = await own.addSource('far', { span: 10_000 })
    const to = (account: string, count: number) => Array.from({ length: count }, () => ({ args: { to: account } }))
    const numbers = [4_094, 4_095, 4_096, 9_999, 10_000, 20_000]
    await source.commit(numbers.map((number, at) => block(number, [...to(ann, 30), ...to(bob, at % 3 ? 800 : 5)])))
    // An update moves a row to the end of its table, out of chain order.
    await own.db.rows(`update _v1_event_rows set kind = kind where source = 'far' and event_index % 7 = 0`)
    await source.commit([block(20_001, to(bob, 1_700))])
    const inSql = `select * from events where source = 'far' and args ->> 'to' = $1 order by block_number, event_index`
    for (const [account, limit] of [
      [ann, 25],
      [bob, 500],
    ] as const) {
      const all = places(await own.db.rows(inSql, [account]))
      const path = `/v1/events?source=far&arg.to=${account}`
      expect(places(await own.walk(`${path}&limit=${limit}&order=asc`))).toEqual(all)
      expect(places(await own.walk(`${path}&limit=${limit}`))).toEqual(all.toReversed())
      expect(places((await own.get(`${path}&limit=4&page=11`)).body.data)).toEqual(all.toReversed().slice(40, 44))
      expect((await own.get(`${path}&limit=1&exact_count=true`)).body.total).toBe(all.length)
    }
    const count = async (query: string) => (await own.get(`/v1/events?source=far&arg.to=${ann}&${query}`)).body
    expect(await count('limit=1&from_block=4095&to_block=9999')).toMatchObject({ total: 90, approximate: false })
    expect(await count('limit=1')).toMatchObject({ total: 180, approximate: false })
    await own.db.rows(`update _cursors set events = 1000000 where source = 'far'`)
    await count('limit=1')
    expect(await count('limit=1')).toMatchObject({ approximate: true })
    expect(await count('limit=200&from_block=2')).toMatchObject({ total: 180, approximate: false })
  })

  it('finds the same rows by the index of accounts as by jsonpath', async () => {
    const [{ twins }] = (await own.db.rows(
      `select array_agg(word) as twins from (select 'w' || n as word from generate_series(1, 200000) n) words
       group by hashtext(word) having count(*) > 1 limit 1`,
    )) as [{ twins: string[] }]
    const words = [...twins, 'É', 'é', 'İ', 'a"b\\', "o'$1", '{a,b}', 'NULL', 'null', '', ' ', '😀', '1e3', 'true', '7']
    const values = [...words, null, true, 7, 1000, { to: 'é' }]
    const events = withArgs(...values.map((to) => ({ to })), 'to', null, { from: 'é' })
    const source = await own.addSource('odd', { span: 5_000 })
    await source.commit([4_095, 4_096, 5_000, 8_192].map((number) => block(number, events)))
    for (const word of words) {
      const query = `source=odd&arg.to=${encodeURIComponent(word)}`
      // A second value leaves the search to jsonpath.
      const plain = await found(`${query}&arg.to=absent`)
      expect(plain, word).toHaveLength(['true', '7'].includes(word) ? 8 : 4)
      expect(await found(`${query}&limit=3`), word).toEqual(plain)
      const within = await own.walk(`/v1/events?${query}&limit=1&from_block=4096&to_block=8191`)
      expect(places(within), word).toEqual(plain.filter((place) => / (4096|5000)\./.test(place)).toReversed())
    }
  })

  it('does not read all of a source for a page of an account while its indexes are put off', async () => {
    const source = await own.addSource('loading')
    source.partitions.deferIndexes = true
    await source.commit(blocks(1, 100, withArgs(...Array(30).fill({ to: ann }))))
    const reader = new Reader(own.db, async () => (await import('#adapters/evm')).default as any)
    const filter = eventFilter({ source: ['loading'], arg: { 'arg.to': [ann] }, from_block: 50, to_block: 51 })
    const touched = `select sum(seq_tup_read + idx_tup_fetch)::int as rows from pg_stat_xact_user_tables where relname ~ 'event_rows'`
    await reader.read(async (snapshot) => {
      const count = async () => (await snapshot.rows<{ rows: number }>(touched))[0]!.rows
      const before = await count()
      expect((await readPage(snapshot, eventsView, { filter, limit: 100 })).rows).toHaveLength(60)
      expect((await count()) - before).toBeLessThan(3_000)
    })
  })

  it('gives the newest matches of a value that is common, rare, or common only long ago', async () => {
    const many = (count: number, tag: string) => Array.from({ length: count }, () => ({ args: { tag } }))
    const source = await own.addSource('tags')
    await source.commit([block(1, many(3, 'rare')), block(2, many(5_100, 'old')), block(3, many(400, 'new'))])
    const newest = async (tag: string) => {
      const { data, total, approximate } = (await own.get(`/v1/events?source=tags&arg.tag=${tag}&limit=2`)).body
      return [...places(data), approximate ? 'many' : total]
    }
    expect(await newest('rare')).toEqual(['tags 1.2', 'tags 1.1', 3])
    expect(await newest('old')).toEqual(['tags 2.5099', 'tags 2.5098', 'many'])
    expect(await newest('new')).toEqual(['tags 3.399', 'tags 3.398', 400])
  })
})

describe('overload', () => {
  it('refuses data requests while the queue is full, serves those in it, and recovers', async () => {
    const { get, url } = await store.serve({ db: poolOf(2) })
    const leave = new AbortController()
    const { replies, refused, streams } = await store.db.transaction(async (tx) => {
      await tx.rows('lock _v2_event_rows')
      const replies = Array.from({ length: 120 }, () => get('/v1/events?limit=1'))
      // No other reply can come while the table is locked.
      const refused = await Promise.race(replies)
      expect((await get('/healthz/live')).status).toBe(200)
      const init = { signal: leave.signal, headers: { accept: 'text/event-stream' } }
      expect((await get('/v1/events', init)).status).toBe(503)
      const paths = ['/v1/events/stream', '/v1/graphql?query=subscription{events{id}}']
      const streams = paths.map((path) => fetch(url + path, init))
      // By its reply, those before it have arrived.
      await get('/healthz/live')
      return { replies, refused, streams }
    })
    expect(refused).toMatchObject({ status: 503, body: { error: { code: 'overloaded', retry_after: 1 } } })
    expect(refused.headers.get('retry-after')).toBe('1')
    expect(new Set((await Promise.all(replies)).map(({ status }) => status))).toEqual(new Set([200, 503]))
    expect((await Promise.all(streams)).map(({ status }) => status)).toEqual([200, 200])
    leave.abort()
    expect((await get('/v1/events?limit=1')).status).toBe(200)
  })

  it('opens more connections for reads that wait behind slow ones', async () => {
    const reader = new Reader(poolOf(4), () => Promise.reject())
    const slow = await store.db.transaction(async (tx) => {
      await tx.rows('lock _v2_event_rows')
      const slow = [1, 2, 3].map(() => reader.rows('select from _v2_events limit 1'))
      expect(await reader.rows('select 1 as n')).toEqual([{ n: 1 }])
      return slow
    })
    expect(await Promise.all(slow)).toHaveLength(3)
  })
})
