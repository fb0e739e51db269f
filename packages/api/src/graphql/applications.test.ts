import { once } from 'node:events'
import { beforeAll, describe, expect, it } from 'vitest'
import { WebSocket } from 'ws'
import { until } from '../../../../tests/support/until.ts'
import { createKey, revokeKey } from '../access/keys.ts'
import { follow, socketClient } from '../test/graphql.ts'
import { address, block, blocks, hex, openStore, type Store, transfer } from '../test/store.ts'
import { batching } from './batches.ts'

const [ann, bob, dai] = [address('ann'), address('bob'), address('dai')]
const HUGE = 2n ** 200n
const DAY = 86_400_000

/** A block whose one transaction has one event, with these transfers. */
function paying(number: number, moves: ReturnType<typeof transfer>[], rest = {}) {
  const made = block(number, 1, rest)
  const txHash = made.events[0]!.txHash!
  const unknown = { to: null, nonce: null, value: null, gasUsed: null, createdContract: null, meta: null }
  const transactions = [{ index: 0, hash: txHash, from: ann, success: true, fee: BigInt(number), ...unknown }]
  return { ...made, transfers: moves.map((move) => ({ ...move, txHash })), kept: { meta: null, transactions } }
}

let store: Store
beforeAll(async () => {
  store = await openStore({ corsOrigins: ['https://app.example'] })
  await (await store.addSource('eth')).commit([
    paying(1, [transfer(null, ann, HUGE), transfer(ann, bob, 1n)]),
    paying(2, [transfer(null, bob, 5n, dai)], { time: Date.UTC(2024, 4, 1) + DAY }),
  ])
  // The same block and hashes as on eth.
  await (await store.addSource('base')).commit([
    { ...paying(1, [transfer(null, bob, 10n)]), kept: undefined },
    block(3, [{ name: null, txHash: null }]),
  ])
})

async function post(query: string, variables?: object) {
  const init = { method: 'POST', headers: { 'content-type': 'application/json' } }
  return (await store.get('/v1/graphql', { ...init, body: JSON.stringify({ query, variables }) })).body
}

async function ask(query: string, variables?: object) {
  const { data, errors } = await post(query, variables)
  expect(errors).toBeUndefined()
  return data
}

const BOTH = 'source: ["eth", "base"]'

describe('aggregates', () => {
  it.each([`transfers(filter: { ${BOTH} })`, 'transfers_view(where: { source: { in: ["eth", "base"] } })'])(
    'are exact: %s',
    async (field) => {
      const { all } = await ask(`{ all: ${field} {
        count min { amount from_address block_time } max { amount block_number } avg { amount }
        tokens: groups(by: [token, source], order_by: { sum: { amount: desc } }) { key { source } count ...totals }
        days: groups(by: block_time, period: day, order_by: { count: asc }, limit: 1) { key { block_time } count }
        senders: groups(by: from_address, offset: 1) { key { from_address } count } } }
        fragment totals on ${field.split('(')[0]}_group { sum { amount } avg { amount } }`)
      expect(all).toEqual({
        count: 4,
        min: { amount: '1', from_address: ann, block_time: '2024-05-01T00:00:01Z' },
        max: { amount: String(HUGE), block_number: 2 },
        avg: { amount: String(HUGE / 4n + 4n) },
        tokens: [
          { key: { source: 'eth' }, count: 2, sum: { amount: String(HUGE + 1n) }, avg: { amount: `${HUGE / 2n}.5` } },
          { key: { source: 'base' }, count: 1, sum: { amount: '10' }, avg: { amount: '10' } },
          { key: { source: 'eth' }, count: 1, sum: { amount: '5' }, avg: { amount: '5' } },
        ],
        days: [{ key: { block_time: '2024-05-02T00:00:00Z' }, count: 1 }],
        senders: [{ key: { from_address: null }, count: 3 }],
      })
    },
  )

  it('of no rows are null, and take columns of any name and type', async () => {
    await store.db.rows(`create view odd as select n % 2 = 0 as "null", n / 2.0::float8 as half, '{"a": 1}'::json as doc, n
      from generate_series(1, 101) n`)
    expect(
      await ask(`{ transfers(filter: { from_time: "2100-01-01T00:00:00Z" }) { count avg { amount } groups(by: token) { count } }
        odd { avg { half } groups(by: [null_2, doc]) { key { null doc } max { half } } } }`),
    ).toEqual({
      transfers: { count: 0, avg: { amount: null }, groups: [] },
      odd: {
        avg: { half: '25.5' },
        groups: [
          { key: { null: false, doc: { a: 1 } }, max: { half: 50.5 } },
          { key: { null: true, doc: { a: 1 } }, max: { half: 50 } },
        ],
      },
    })
    expect((await post('{ odd { groups(by: n) { count } } }')).errors[0].message).toContain('more than 100 items')
  })
})

it.each([
  ['{ events { groups(by: []) { count } } }', 'needs a column'],
  ['{ events { groups(by: name) { key { kind } } } }', 'must have kind'],
  ['{ events { groups(by: name, period: day) { count } } }', 'needs a time'],
  ['{ transfers { groups(by: token, order_by: { sum: { token: asc } }) { count } } }', 'cannot take the sum of token'],
  ['{ events { rows { transfers(limit: 0) { amount } } } }', '"limit"'],
  ['{ events(filter: { _not: { _or: { source: "nowhere" } } }) { count } }', '"source" must be one of'],
  [`{ events(filter: { _or: [${'{} '.repeat(101)}] }) { count } }`, 'at most 100 conditions'],
])('a bad argument is refused: %#', async (query, message) => {
  expect((await post(query)).errors[0]).toMatchObject({
    message: expect.stringContaining(message),
    extensions: { code: 'bad_parameter' },
  })
})

describe('relations', () => {
  it('lead to the rows of the same source', async () => {
    const { events, balances, blocks } = await ask(`{
      events(filter: { ${BOTH} }, order: asc) { rows { source transaction { fee } transfers { amount } } }
      balances(where: { token: { eq: "${dai}" } }) { rows { token_details { source token } } }
      blocks(filter: { source: "eth" }, order: asc, limit: 1) { rows { transactions { block { block_number }
        events { id } transfers(where: { amount: { gt: 0 } }, order_by: { amount: asc }, limit: 1) { amount event { id } } } } } }`)
    expect(events.rows).toEqual([
      { source: 'base', transaction: null, transfers: [{ amount: '10' }] },
      { source: 'eth', transaction: { fee: '1' }, transfers: [{ amount: String(HUGE) }, { amount: '1' }] },
      { source: 'base', transaction: null, transfers: [] },
      { source: 'eth', transaction: { fee: '2' }, transfers: [{ amount: '5' }] },
    ])
    expect(balances.rows).toEqual([{ token_details: { source: 'eth', token: dai } }])
    const [{ id }] = (await store.get('/v1/events?source=eth&order=asc')).body.data
    expect(blocks.rows[0].transactions).toEqual([
      { block: { block_number: 1 }, events: [{ id }], transfers: [{ amount: '1', event: { id } }] },
    ])
  })

  it('find a transaction of an earlier block, and cut no list short unasked', async () => {
    const first = paying(
      1,
      Array.from({ length: 21 }, () => transfer(null, ann, 1n)),
    )
    await (await store.addSource('long')).commit([first, block(2, [{ txHash: first.events[0]!.txHash }])])
    const query = (args: string) =>
      `{ events(filter: { source: "long" }, limit: 2) { rows { transaction { block_number } transfers${args} { transfer_index } } } }`
    expect(await post(query(''))).toMatchObject({
      data: { events: { rows: [{ transaction: { block_number: 1 }, transfers: [] }, { transfers: null }] } },
      errors: [{ message: expect.stringContaining('more than 20 items') }],
    })
    expect((await ask(query('(offset: 20)'))).events.rows[1].transfers).toEqual([{ transfer_index: 20 }])
  })

  it('are loaded with one read for all the keys of a level', async () => {
    const loads: number[][] = []
    const batched = batching((work) => work(undefined as never))
    const double = (key: number) =>
      batched('double', key, async (_snapshot, keys) => loads[loads.push(keys) - 1]!.map((one) => one * 2))
    const twice = async (key: number) => double(await double(await Promise.resolve(key)))
    expect(await Promise.all([1, 2, 1].map(twice))).toEqual([4, 8, 4])
    expect(loads).toEqual([
      [1, 2],
      [2, 4],
    ])
  })

  it('and groups count in the cost', async () => {
    const codeOf = async (rows: string) =>
      (await post(`{ events(limit: 1000, filter: { source: "eth" }) { ${rows} } }`)).errors?.[0].extensions.code
    expect(await codeOf('rows { transaction { fee } transfers { amount } }')).toBeUndefined()
    for (const costly of [
      'rows { transfers(limit: 50) { amount } }',
      'rows { transfers(offset: 50) { amount } }',
      'rows { transfers { event { id name } } }',
      `groups(by: name, limit: 1000) { ${Array.from({ length: 50 }, (_, at) => `c${at}: count`).join(' ')} }`,
    ]) {
      expect(await codeOf(costly)).toBe('query_too_costly')
    }
  })
})

describe('over a WebSocket', () => {
  it('a nested filter means the same in a query, in history and live', async () => {
    const source = await store.addSource('logic')
    const events = [
      { name: 'A', args: { to: ann } },
      { name: 'B', args: { to: bob } },
      { name: null, args: null },
    ]
    const cases: [object, string][] = [
      [{ _not: { name: 'A' } }, '12'],
      [{ _not: { arg: { to: ann } } }, '12'],
      [{ _or: [{ name: 'B' }, { arg: { to: ann.toUpperCase() } }] }, '01'],
      [{ _and: [{ _not: { _or: [{ name: 'A' }, { _not: { name: ['A', 'B'] } }] } }, { from_block: 1 }] }, '1'],
      [
        { _or: [{ source: 'eth' }, { chain_id: 1 }, { to_block: 0 }, { _or: [] }, { source: 'logic', log_index: 2 }] },
        '2',
      ],
    ]
    const client = socketClient(store.url)
    const listen = (nested: object, range = {}) =>
      follow(client, {
        query: 'subscription ($filter: events_filter) { events(filter: $filter) { type row { event_index } } }',
        variables: { filter: { source: 'logic', ...range, ...nested } },
      })
    const live = cases.map(([nested]) => listen(nested))
    await until(() => live.every(({ results }) => results.length === 1))
    await source.commit([block(1, events)], 1)
    for (const [at, [nested, expected]] of cases.entries()) {
      const query =
        'query ($filter: events_filter) { events(filter: $filter, order: asc) { count rows { event_index } } }'
      const { rows, count } = (await ask(query, { filter: { source: 'logic', ...nested } })).events
      expect([rows.map(({ event_index }: any) => event_index).join(''), count]).toEqual([expected, expected.length])
      for (const { results, stop } of [live[at]!, listen(nested, { from_block: 1 })]) {
        await until(() => results.at(-1)?.events.type === 'finalized')
        expect(results.map(({ events }) => events.row?.event_index ?? '').join('')).toBe(expected)
        stop()
      }
    }
    await until(async () => (await store.get('/metrics')).text.includes('chainsink_streams 0\n'))
  })

  it('rows come with their relations and exact numbers, and resume after a lost connection', async () => {
    const source = await store.addSource('live')
    const client = socketClient(store.url, {}, 5)
    const variables: { after?: string } = {}
    const query = `subscription ($after: String) {
      events(filter: { source: "live" }, after: $after) { type position from_block row { transfers { amount } } } }`
    const { results, stop } = follow(client, { query, variables }, ({ events }) => {
      variables.after = events.position
    })
    const told = () => results.flatMap(({ events }) => events.row?.transfers[0].amount ?? events.from_block ?? [])
    await until(() => results.length === 1)
    await source.commit([paying(1, [transfer(null, ann, 1n)]), paying(2, [transfer(null, ann, 2n)])])
    await until(() => told().length === 2)
    client.terminate()
    await source.rewind(2)
    await source.commit([paying(2, [transfer(null, ann, HUGE)], { fork: 'b' })])
    await until(() => told().length === 4)
    expect(told()).toEqual(['1', '2', 2, String(HUGE)])

    await store.db.rows(`update _v1_event_rows set meta = '{"n": ${HUGE}}' where source = 'live'`)
    const asked = [
      '{ events(filter: { source: "live" }) { rows { meta } } }',
      '{ nothing }',
      '{',
      'subscription { events(after: "x") { type } }',
    ]
    const answers = asked.map((one) => follow(client, one))
    await until(() => answers.every(({ end }) => end))
    expect(answers.map(({ end }) => end[0].message ?? end)).toEqual([
      'complete',
      expect.stringContaining('Cannot query field'),
      expect.stringContaining('Syntax Error'),
      expect.stringContaining('position'),
    ])
    expect(client.frames.join()).toContain(`{"n": ${HUGE}}`)
    stop()
  })

  it('keys, quotas and stream limits hold', async () => {
    const server = await store.serve({
      requireKey: true,
      plans: { small: { dailyQuota: 4 } },
      streamLimits: { maxStreams: 10, maxStreamsPerClient: 3 },
    })
    await (await store.addSource('metered')).commit(blocks(1, 5, 1))
    const history = 'subscription { events(filter: { source: "metered", from_block: 0 }) { type } }'
    const state = 'subscription { state { app_version } }'
    const endOf = async (seen: { end: any }) => (await until(() => seen.end))[0]?.extensions.code ?? seen.end.message
    expect(await endOf(follow(socketClient(server.url), state))).toContain('401')

    const small = await createKey(store.db, { plan: 'small' })
    const limited = follow(socketClient(server.url, { 'x-api-key': small.key }), history)
    expect([await endOf(limited), limited.results.length]).toEqual(['quota_exceeded', 3])

    const key = await createKey(store.db, {})
    const client = socketClient(server.url, { 'x-api-key': key.key })
    const [first, second, third] = [follow(client, history), follow(client, state), follow(client, state)]
    expect(await endOf(third)).toBe('too_many_streams')
    first.stop()
    const fourth = follow(client, state)
    await until(() => fourth.results.length === 1)
    await revokeKey(store.db, key.id)
    expect([await endOf(second), await endOf(fourth)]).toEqual(['unauthorized', 'unauthorized'])
  })

  it('the origin, the host and the protocol are checked', async () => {
    const open = (headers = {}, protocol = 'graphql-transport-ws') =>
      new WebSocket(`${store.url.replace('http', 'ws')}/v1/graphql`, protocol, { headers })
    const refusal = async (socket: WebSocket) => (await once(socket, 'error'))[0].message.slice(-3)
    expect(await refusal(open({ origin: 'https://other.example' }))).toBe('403')
    expect(await refusal(open({ host: 'other.example' }))).toBe('403')
    expect(await refusal(open({}, 'graphql-ws'))).toBe('400')

    const init = '{"type":"connection_init"}'
    const subscribe = JSON.stringify({
      type: 'subscribe',
      id: hex(1, 8),
      payload: { query: 'subscription { events { type } }' },
    })
    for (const [code, ...messages] of [
      [4400, 'é'.repeat(200)],
      [4401, subscribe],
      [4429, init, init],
      [4409, init, subscribe, subscribe],
    ]) {
      const socket = open({ origin: 'https://app.example' })
      await once(socket, 'open')
      for (const message of messages) socket.send(message)
      expect((await once(socket, 'close'))[0]).toBe(code)
    }
  })
})
