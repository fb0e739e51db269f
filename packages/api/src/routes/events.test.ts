import { beforeAll, describe, expect, it } from 'vitest'
import { eventSchema } from '#query'
import { pageSchema } from '../paging.ts'
import { address, block, blocks, hex, ids, openStore, places, START, type Store } from '../test/store.ts'

const [usdc, ann] = [address('usdc'), address('ann')]
const shouted = (text: string) => text.slice(2).toUpperCase()
const iso = (second: number) => new Date(START + second * 1000).toISOString()

describe('listing events', () => {
  let store: Store
  /** Every event, oldest first, by the database's own sort. */
  let all: string[]
  const found = async (query: string) => places(await store.walk(`/v1/events?order=asc&${query}`))

  beforeAll(async () => {
    store = await openStore()
    const eth = await store.addSource('eth', { contracts: [{ name: 'usdc', address: [usdc] }] })
    const near = await store.addSource('near', {
      chain: 'near',
      contracts: [{ name: 'dao', address: ['*.my_dao.near'] }],
    })
    await store.addSource('empty')
    await eth.commit([...blocks(1, 9, 3), ...blocks(30, 49, 3)], 40)
    await eth.commit([
      block(50, [
        { contract: address('nft'), name: 'Mint', args: { to: ann, order: { id: 7, paid: true }, list: ['a', 'b'] } },
        { index: 2n ** 60n + 1n, kind: 'call', name: null, args: { order: { id: '7' } }, meta: { type: 'system' } },
      ]),
    ])
    const votes = ['a.my_dao.near', 'a.myxdao.near'].map((contract) => ({ contract, name: 'vote', txHash: null }))
    await near.commit(blocks(1, 20, votes, { hash: null }).map((one) => ({ ...one, time: START + one.number * 2000 })))
    all = places(await store.db.rows('select * from events order by block_time, source, block_number, event_index'))
  })

  it('gives an event with its columns, id and finality, newest first', async () => {
    const { body } = await store.get('/v1/events?limit=2')
    expect(pageSchema(eventSchema).parse(body)).toMatchObject({ limit: 2, total: 129, approximate: false })
    expect(body.data[0]).toEqual({
      id: `eth:50:1152921504606846977:${hex('block 50', 64).slice(-12)}`,
      source: 'eth',
      chain_id: null,
      block_number: 50,
      event_index: '1152921504606846977',
      block_hash: hex('block 50', 64),
      block_time: '2024-05-01T00:00:50.000Z',
      tx_hash: hex('tx 50 0', 64),
      contract: usdc,
      kind: 'call',
      name: null,
      success: true,
      final: false,
      args: { order: { id: '7' } },
      meta: { type: 'system' },
    })
    const edge = await store.walk('/v1/events?source=eth&from_block=40&to_block=41&log_index=0')
    expect(edge.map((event) => event.final)).toEqual([false, true])
  })

  it.each([1, 7, 129])('walks every source in time order, both ways, %i at a time', async (limit) => {
    expect(await found(`limit=${limit}`)).toEqual(all)
    expect(places(await store.walk(`/v1/events?limit=${limit}`))).toEqual(all.toReversed())
  })

  it('gives the same rows by page number', async () => {
    for (const [order, expected] of Object.entries({ asc: all, desc: all.toReversed() })) {
      for (const page of [1, 2, 5, 10, 11]) {
        const { body } = await store.get(`/v1/events?order=${order}&limit=13&page=${page}`)
        expect(places(body.data)).toEqual(expected.slice((page - 1) * 13, page * 13))
        expect(body).toMatchObject({ page, total: 129 })
      }
    }
  })

  it('matches addresses and hashes however they are spelled', async () => {
    expect(await found(`contract=${shouted(address('nft'))}`)).toEqual(['eth 50.0'])
    expect(await found(`arg.to=${shouted(ann)}`)).toEqual(['eth 50.0'])
    expect(await found(`block_hash=${shouted(hex('block 3', 64))}&log_index=0x1`)).toEqual(['eth 3.1'])
    expect(places(await store.walk(`/v1/events/tx/${shouted(hex('tx 2 0', 64))}?`))).toEqual(['eth 2.1', 'eth 2.0'])
    expect(await store.walk(`/v1/events/0x${shouted(usdc)}?`)).toHaveLength(88)
    expect(await store.walk(`/v1/events/${usdc}?contract=${address('nft')}`)).toEqual([])
  })

  it('takes the name of a configured contract, patterns included', async () => {
    expect(await found('contract=usdc')).toEqual(await found(`contract=${usdc}`))
    const events = await store.walk('/v1/events/dao?')
    expect(events.map((event) => event.contract)).toEqual(Array(20).fill('a.my_dao.near'))
  })

  it('matches arguments that are strings, numbers or booleans, at any depth', async () => {
    expect(await found('arg.order.id=7')).toEqual(['eth 50.0', 'eth 50.1152921504606846977'])
    expect(await found('arg.order.id=7&arg.order.paid=true')).toEqual(['eth 50.0'])
    expect(await found('arg.list.1=b')).toEqual(['eth 50.0'])
    expect(await found('arg.list=b')).toEqual(['eth 50.0'])
    for (const miss of ['arg.list.0=b', 'arg.order.paid=false', 'arg.__proto__=1', "arg.x'--=1"]) {
      expect(await found(miss)).toEqual([])
    }
  })

  it('filters by name, kind and type, and takes repeats as alternatives', async () => {
    expect(await found('name=Mint&name=vote')).toHaveLength(41)
    expect(await found('kind=call')).toEqual(['eth 50.1152921504606846977'])
    expect(await found('event_type=system')).toEqual(['eth 50.1152921504606846977'])
    expect(await found('contract_id=usdc&from_ledger=9&to_ledger=30&log_index=2')).toEqual(['eth 9.2', 'eth 30.2'])
  })

  it('includes both ends of a time range, also across empty blocks', async () => {
    for (const [from, to] of [
      [0, 0],
      [1, 1],
      [2, 9],
      [9, 30],
      [10, 29],
      [15, 45],
      [50, 99],
      [51, 99],
    ] as const) {
      const expected = await store.db.rows(
        'select * from events where block_time between $1 and $2 order by block_time, source, block_number, event_index',
        [iso(from), iso(to)],
      )
      expect(await found(`from_time=${iso(from)}&to_time=${START / 1000 + to}`)).toEqual(places(expected))
    }
    expect(await found('from_time=2024-05-01T02:00:50+02:00')).toHaveLength(2)
  })

  it('finds nothing with 200', async () => {
    for (const path of [`/${address('nobody')}`, `/tx/${hex('none', 64)}`, '?source=empty', '/not-an-address!']) {
      const { status, body } = await store.get(`/v1/events${path}`)
      expect([status, body]).toMatchObject([200, { data: [], next_cursor: null, total: 0 }])
    }
  })

  it.each([
    ['limit=0', 'limit'],
    ['limit=1001', 'limit'],
    ['limit=1&limit=2', 'limit'],
    ['order=up', 'order'],
    ['kind=log', 'kind'],
    ['source=mars', 'source'],
    ['from_block=-1', 'from_block'],
    ['from_block=1e3', 'from_block'],
    ['to_ledger=99999999999999999999', 'to_ledger'],
    ['from_block=9&to_block=8', 'from_block'],
    ['from_block=1&from_ledger=1', 'from_ledger'],
    ['from_time=2024-02-30', 'from_time'],
    ['to_time=1714521600000', 'to_time'],
    ['log_index=9223372036854775808', 'log_index'],
    ['cursor=nonsense', 'cursor'],
    [`cursor=${Buffer.from('["asc",[["eth",["1","x"]]]]').toString('base64url')}`, 'cursor'],
    ['cursor=x&page=2', 'page'],
    ['exact_count=maybe', 'exact_count'],
    ['contrct=usdc', 'contrct'],
    ['contract=', 'contract'],
    ['name=a%00b', 'name'],
    ['name.first=a', 'name'],
    ['arg=1', 'arg'],
    ['arg=1&arg.to=2', 'arg'],
    ['arg.0.0.0.0=1', 'arg.0.0.0.0'],
    ['arg.=1', 'arg.'],
    ['arg.to=%00', 'arg.to'],
    ['arg.a%00=1', 'arg.a\ufffd'],
  ])('refuses %s by name', async (query, name) => {
    const { status, body } = await store.get(`/v1/events?${query}`)
    expect([status, body.error.code]).toEqual([400, 'bad_parameter'])
    expect(body.error.message).toContain(`Parameter "${name}" `)
  })

  it('refuses a path that holds NUL or is not UTF-8', async () => {
    for (const path of ['%00', 'tx/%00', '%ff']) expect((await store.get(`/v1/events/${path}`)).status).toBe(400)
  })

  it("keeps a cursor's order, and refuses the other", async () => {
    const { next_cursor } = (await store.get('/v1/events?order=asc&limit=1')).body
    expect(places((await store.get(`/v1/events?limit=1&cursor=${next_cursor}`)).body.data)).toEqual([all[1]])
    expect((await store.get(`/v1/events?order=desc&cursor=${next_cursor}`)).status).toBe(400)
  })

  it('answers without /v1, naming the successor', async () => {
    const [old, current] = [await store.get('/events/usdc?limit=1'), await store.get('/v1/events/usdc?limit=1')]
    expect(old.body).toEqual(current.body)
    expect(old.headers.get('deprecation')).toBe('true')
    expect(old.headers.get('link')).toBe('</v1/events/usdc>; rel="successor-version"')
    expect(current.headers.has('deprecation')).toBe(false)
  })
})

describe('a store that grows', () => {
  let store: Store
  beforeAll(async () => {
    store = await openStore()
  })

  it('keeps new blocks out of a walk towards the past', async () => {
    const [early, late] = [await store.addSource('early'), await store.addSource('late')]
    await early.commit(blocks(1, 2, 1))
    await late.commit(blocks(5, 8, 1))
    const before = await store.walk('/v1/events?')
    const first = (await store.get('/v1/events?limit=2')).body
    await early.commit([block(9, 1)])
    const second = (await store.get(`/v1/events?cursor=${first.next_cursor}`)).body
    expect(ids([...first.data, ...second.data])).toEqual(ids(before))
  })

  it('estimates a large total unless asked to count', async () => {
    await (await store.addSource('busy')).commit([...blocks(1, 10, 20), ...blocks(11, 20, 150)])
    const path = '/v1/events?source=busy&name=Transfer&limit=1'
    const { body } = await store.get(path)
    expect(body.approximate).toBe(true)
    expect(body.total).toBeGreaterThan(1000)
    expect(body.total).toBeLessThanOrEqual(1700)
    expect((await store.get(`${path}&exact_count=true`)).body).toMatchObject({ total: 1700, approximate: false })
    expect((await store.get(`${path}&to_block=15`)).body).toMatchObject({ total: 950, approximate: false })
  })

  it('never rounds a number in jsonb', async () => {
    await (await store.addSource('exact')).commit([block(1, 1)])
    const big = '115792089237316195423570985008687907853269984665640564039457584007913129639935'
    await store.db.rows(`update _v1_event_rows set args = '{"n": ${big}}' where source = 'exact'`)
    expect((await store.get(`/v1/events?arg.n=${big}`)).text).toContain(`"args":{"n": ${big}}`)
    expect((await store.get(`/v1/events?arg.n=${big.replace(/5$/, '4')}`)).body.data).toEqual([])
  })

  it('pages and filters the current rows of a table', async () => {
    const change = (scope: string, primaryKey: string, index: number, contract = 'token') => {
      const row = { contract, scope, table: 'accounts', primaryKey, payer: scope, data: { n: index } }
      return { ...row, eventIndex: BigInt(index), present: true }
    }
    const rowChanges = [
      change('ann', '1', 0),
      change('ann', '2', 1),
      change('bob', '1', 2),
      change('al', '1', 3, 'zed'),
    ]
    for (const name of ['one', 'two']) {
      const source = await store.addSource(name, { contracts: [{ name: 'both', address: ['token', 'zed'] }] })
      await source.commit([block(1, 0, { rowChanges })])
    }
    const keys = async (query: string) =>
      (await store.walk(`/v1/tables/${query}`)).map((row) => `${row.source} ${row.scope} ${row.primary_key}`).join()
    expect(await keys('token/accounts?limit=2')).toBe('one ann 1,one ann 2,one bob 1,two ann 1,two ann 2,two bob 1')
    expect(await keys('both/accounts?limit=1&source=one')).toBe('one ann 1,one ann 2,one bob 1,one al 1')
    expect(await keys('token/stat?')).toBe('')
    expect(await store.walk('/v1/tables/token/accounts?source=two&scope=ann&primary_key=2')).toEqual([
      {
        source: 'two',
        chain_id: null,
        contract: 'token',
        scope: 'ann',
        table_name: 'accounts',
        primary_key: '2',
        payer: 'ann',
        block_number: 1,
        data: { n: 1 },
      },
    ])
    expect((await store.get('/v1/tables/token/accounts?cursor=x')).status).toBe(400)
  })
})
