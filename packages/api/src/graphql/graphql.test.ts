import { readFileSync } from 'node:fs'
import { buildClientSchema, getIntrospectionQuery } from 'graphql'
import { beforeAll, describe, expect, it } from 'vitest'
import { ROOT } from '../../../../tests/support/paths.ts'
import { openStream } from '../../../../tests/support/sse.ts'
import { until } from '../../../../tests/support/until.ts'
import { createKey, revokeKey } from '../access/keys.ts'
import { address, block, blocks, ids, openStore, type Store, transfer } from '../test/store.ts'

const [ann, bob] = [address('ann'), address('bob')]
const HUGE = 2n ** 200n + 1n

let store: Store
beforeAll(async () => {
  store = await openStore()
  const kept = { meta: null, transactions: [] }
  const transfers = [transfer(null, ann, HUGE), transfer(ann, bob, 1n)]
  await (await store.addSource('eth')).commit(
    [block(1, [{ args: { to: ann } }, {}], { transfers, kept }), block(3, 2)],
    1,
  )
  await (await store.addSource('base')).commit([block(2, 2, { transfers: [transfer(null, bob, 10n)] })])
})

function post(query: string, variables?: object) {
  const headers = { 'content-type': 'application/json' }
  return store.get('/v1/graphql', { method: 'POST', headers, body: JSON.stringify({ query, variables }) })
}

async function ask(query: string, variables?: object) {
  const { body } = await post(query, variables)
  expect(body.errors).toBeUndefined()
  return body.data
}

const errorOf = async (query: string, variables?: object) => (await post(query, variables)).body.errors?.[0]

async function subscribe(query: string, { url = store.url, headers = {} } = {}) {
  const stream = await openStream(`${url}/v1/graphql?query=${encodeURIComponent(query)}`, {
    accept: 'text/event-stream',
    ...headers,
  })
  return Object.assign(stream, {
    results: () => stream.frames.filter(({ event }) => event === 'next').map(({ data }) => data),
  })
}

describe('queries', () => {
  it('give the rows and cursors of REST, across sources', async () => {
    const rest = (await store.get('/v1/events?order=asc&limit=3')).body
    const query = `query ($cursor: String) {
      events(order: asc, limit: 3, cursor: $cursor) { rows { ${Object.keys(rest.data[0])} } next_cursor count } }`
    expect((await ask(query, { cursor: null })).events).toEqual({
      rows: rest.data,
      next_cursor: rest.next_cursor,
      count: 6,
    })
    const { rows, next_cursor } = (await ask(query, { cursor: rest.next_cursor })).events
    expect([ids(rows), next_cursor]).toEqual([ids(await store.walk('/v1/events?order=asc')).slice(3), null])

    expect(
      await ask(`{ app_version events(filter: { source: "eth", arg: { to: "${ann.toUpperCase()}" } }) { count }
        blocks { rows { block_number final } } transactions { count sum { fee } } table_rows { count } }`),
    ).toEqual({
      app_version: '1',
      events: { count: 1 },
      blocks: { rows: [{ block_number: 1, final: true }] },
      transactions: { count: 0, sum: { fee: null } },
      table_rows: { count: 0 },
    })
  })

  it('keep big integers exact in filters, rows, sums and JSON', async () => {
    expect(
      await ask(`{ transfers { sum { amount } } balances(where: { amount: { eq: ${HUGE - 1n} } }) { rows { holder amount } }
        none: balances(where: { amount: { eq: ${HUGE} } }) { count } }`),
    ).toEqual({
      transfers: { sum: { amount: String(HUGE + 11n) } },
      balances: { rows: [{ holder: ann, amount: String(HUGE - 1n) }] },
      none: { count: 0 },
    })
    const query = 'query ($least: Value) { balances(where: { amount: { gte: $least } }) { count } }'
    expect((await ask(query, { least: String(HUGE - 1n) })).balances.count).toBe(1)
    expect((await errorOf(query, { least: 2 ** 60 })).message).toContain('as a string')
    await store.db.rows(`update _v1_event_rows set meta = '{"n": ${HUGE}}' where block_number = 3`)
    const { text } = await post(
      '{ events(limit: 1) { rows { meta } } events_view(order_by: { block_number: desc }, limit: 1) { rows { meta } } }',
    )
    expect(text.split(`{"n": ${HUGE}}`)).toHaveLength(3)
  })

  it('filter, order and page any view', async () => {
    const amounts = async (args: string) =>
      (await ask(`{ transfers_view(${args}) { rows { amount } } }`)).transfers_view.rows.map(
        ({ amount }: any) => amount,
      )
    expect(await amounts('order_by: [{ source: desc }, { amount: asc }]')).toEqual(['1', String(HUGE), '10'])
    expect(await amounts('order_by: { amount: desc }, offset: 1, limit: 1')).toEqual(['10'])
    expect(
      await amounts('where: { _or: [{ source: { like: "b%" } }, { _not: { from_address: { is_null: true } } }] }'),
    ).toEqual(['1', '10'])
    expect(await amounts('where: { amount: { in: [1, 10], not_in: 1 } }')).toEqual(['10'])
    expect(await amounts('where: { amount: { in: [] } }')).toEqual([])
    const { next_cursor } = (await ask('{ transfers_view(order_by: { amount: asc }, limit: 2) { next_cursor } }'))
      .transfers_view
    expect(await amounts(`order_by: { amount: asc }, cursor: "${next_cursor}"`)).toEqual([String(HUGE)])
  })

  it('follow views as they come and go, whatever their names', async () => {
    await store.db.rows(`create view "2 odd" as select 1 as "a b", 2 as a_b, 'x' as _or, true as "__x", null::bigint as block_number;
      create view events_view as select 1 / (select count(*) - 3 from transfers) as broken`)
    expect(await ask('{ _2_odd(where: { a_b_2: { eq: 1 } }) { rows { a_b a_b_2 _or_2 _x block_number } } }')).toEqual({
      _2_odd: { rows: [{ a_b: 2, a_b_2: 1, _or_2: 'x', _x: true, block_number: null }] },
    })
    expect((await post('{ events_view_2 { rows { broken } } later: events { count } }')).body).toMatchObject({
      data: { events_view_2: { rows: null }, later: { count: 6 } },
      errors: [{ path: ['events_view_2', 'rows'], extensions: { code: 'view_failed' } }],
    })
    await store.db.rows('drop view "2 odd", events_view')
    expect((await errorOf('{ _2_odd { count } }')).message).toContain('Cannot query field')
  })

  it.each([
    ['{ events(limit: 1001) { count } }', '"limit" must be at most 1000'],
    ['{ events(filter: { source: "nowhere" }) { count } }', '"source" must be one of'],
    ['{ events(filter: { from_block: -1 }) { count } }', '"from_block"'],
    ['{ balances(where: { amount: { gt: "much" } }) { count } }', 'must be of type numeric'],
    ['{ balances(where: { holder: { eq: null } }) { count } }', 'use is_null'],
    ['{ balances(order_by: { holder: asc, amount: desc }) { count } }', 'one column in each'],
    [`{ balances(where: { _or: [${'{} '.repeat(101)}] }) { count } }`, 'at most 100 conditions'],
  ])('refuse a bad argument: %#', async (query, message) => {
    expect(await errorOf(query)).toMatchObject({
      message: expect.stringContaining(message),
      extensions: { code: 'bad_parameter' },
    })
  })

  it('are limited in cost and depth, but let tools read the schema', async () => {
    const codeOf = async (query: string, variables?: object) => (await errorOf(query, variables))?.extensions.code
    const aliased = (count: number, field: string) =>
      Array.from({ length: count }, (_, at) => `f${at}: ${field}`).join(' ')
    const wide = `query ($limit: Int) { events(limit: $limit) { ...page } } fragment page on events_page { rows { ${aliased(60, 'id')} } }`
    expect([await codeOf(wide, { limit: 100 }), await codeOf(wide, { limit: 1000 })]).toEqual([
      undefined,
      'query_too_costly',
    ])
    expect(await codeOf(`{ ${aliased(30, 'events { count }')} }`)).toBe('query_too_costly')
    expect(await codeOf(`subscription { state { ${aliased(30, 'events { count }')} } }`)).toBe('query_too_costly')
    expect(await codeOf(`{ __type(name: "Query") { ${'ofType { '.repeat(15)} name ${'}'.repeat(15)} } }`)).toBe(
      'query_too_deep',
    )
    expect((await errorOf(`{ ${'app_version '.repeat(2_000)} }`)).message).toContain('2000 tokens')
    const everything = {
      specifiedByUrl: true,
      directiveIsRepeatable: true,
      schemaDescription: true,
      inputValueDeprecation: true,
      oneOf: true,
    }
    const schema = buildClientSchema(await ask(getIntrospectionQuery(everything)))
    expect(schema.getQueryType()!.getFields().balances!.description).toContain("each holder's")
  })

  it('in the manual all run', async () => {
    const examples = [...readFileSync(`${ROOT}/docs/reference/graphql.md`, 'utf8').matchAll(/```graphql\n(.*?)```/gs)]
    expect(examples).toHaveLength(3)
    for (const [, query] of examples) {
      const stream = await subscribe(query!)
      expect(Object.keys(await stream.waitFor(() => stream.results()[0]))).toEqual(['data'])
      stream.disconnect()
    }
  })
})

describe('subscriptions', () => {
  it('send rows and retractions, and resume', async () => {
    const source = await store.addSource('live')
    const query = (after: string) =>
      `subscription { events(filter: { source: "live" }, after: "${after}") { type position from_block row { id } } }`
    const first = await subscribe(query(''))
    await source.commit(blocks(1, 2, 1))
    await first.waitFor(() => first.results().length === 3)
    await source.rewind(2)
    await source.commit(blocks(2, 2, 1, { fork: 'b' }))
    await first.waitFor(() => first.results().length === 5)
    const told = first.results().map(({ data }) => data.events)
    expect(told.map(({ type, from_block }) => from_block ?? type)).toEqual(['subscribed', 'row', 'row', 2, 'row'])
    expect([told[1].row.id, told[4].row.id]).toEqual(ids(await store.walk('/v1/events?source=live&order=asc')))

    const second = await subscribe(query(told[2].position))
    await second.waitFor(() => second.results().length === 3)
    expect(second.results().slice(1)).toEqual(first.results().slice(3))
    for (const stream of [first, second]) stream.disconnect()
    await until(async () => (await store.get('/metrics')).text.includes('chainsink_streams 0\n'))
  })

  it("send a query's state again after a change or a fork, and only then", async () => {
    const source = await store.addSource('state')
    const stream = await subscribe(
      'subscription { state { balances(where: { source: { eq: "state" } }) { sum { amount } } } }',
    )
    const sums = () => stream.results().map(({ data }) => data.state.balances.sum.amount)
    await stream.waitFor(() => sums().length === 1)
    await source.commit([block(1, 1), block(2, 1, { transfers: [transfer(null, ann, 7n)] })])
    await stream.waitFor(() => sums().length === 2)
    const witness = await subscribe('subscription { state { events(filter: { source: "state" }) { count } } }')
    await source.commit([block(3, 1)])
    await witness.waitFor(() => witness.results().at(-1)?.data.state.events.count === 3)
    await source.rewind(2)
    await stream.waitFor(() => sums().length === 3)
    expect(sums()).toEqual([null, '7', null])
  })

  it('count against a quota, and end with their key', async () => {
    const { url } = await store.serve({ requireKey: true, plans: { small: { dailyQuota: 3 } } })
    const headersOf = ({ key }: { key: string }) => ({ 'x-api-key': key })
    const query = 'subscription { events(filter: { source: "base", from_block: 0 }) { type } }'
    const headers = headersOf(await createKey(store.db, { plan: 'small' }))
    await fetch(`${url}/v1/status`, { headers })
    const limited = await subscribe(query, { url, headers })
    await limited.waitFor(({ connected }) => !connected)
    expect(limited.results().map(({ data, errors }) => data?.events.type ?? errors[0].extensions.code)).toEqual([
      'subscribed',
      'row',
      'quota_exceeded',
    ])

    const key = await createKey(store.db, {})
    const streams = [
      await subscribe(query, { url, headers: headersOf(key) }),
      await subscribe('subscription { state { app_version } }', { url, headers: headersOf(key) }),
    ]
    for (const stream of streams) await stream.waitFor(() => stream.results().length > 0)
    await revokeKey(store.db, key.id)
    for (const stream of streams) {
      await stream.waitFor(({ connected }) => !connected)
      expect(stream.results().at(-1).errors[0].extensions.code).toBe('unauthorized')
    }
  })
})
