import { beforeAll, describe, expect, it } from 'vitest'
import { openSocket } from '../../../../tests/support/socket.ts'
import { openStream } from '../../../../tests/support/sse.ts'
import { until } from '../../../../tests/support/until.ts'
import { address, block, blocks, ids, openStore, places, type Store, transfer } from '../test/store.ts'

let store: Store
beforeAll(async () => {
  store = await openStore({ corsOrigins: ['https://app.example'], heartbeatMs: 50 })
})

const [ann, bob] = [address('ann'), address('bob')]
const shouted = (text: string) => `0x${text.slice(2).toUpperCase()}`

function keeping(from: string, to: string) {
  const unknown = { nonce: null, gasUsed: null, fee: null, createdContract: null, meta: null }
  return {
    meta: null,
    transactions: [{ index: 0, hash: '0x01', from, to, success: true, value: 2n ** 70n, ...unknown }],
  }
}

describe('/v1/ws', () => {
  it('carries several channels, with retractions, until each is unsubscribed', async () => {
    const source = await store.addSource('many')
    const client = await openSocket(store.url)
    for (const channel of ['events', 'blocks', 'transactions', 'transfers']) {
      expect(await client.subscribe(channel, channel, { source: 'many' })).toMatchObject({ type: 'subscribed' })
    }
    await source.commit([block(1, 1, { kept: keeping(ann, bob), transfers: [transfer(ann, bob, 5n)] }), block(2, 1)])
    await client.waitFor(() => client.messages.filter(({ data }) => data).length === 5)
    expect(client.rows('blocks', 'block')).toMatchObject([{ block_number: 1 }])
    expect(client.rows('transactions', 'transaction')).toMatchObject([{ from_address: ann, value: String(2n ** 70n) }])
    expect(client.rows('transfers', 'transfer')).toMatchObject([{ amount: '5' }])

    await client.ask({ type: 'unsubscribe', id: 'blocks' })
    await source.rewind(2)
    await source.commit([block(2, 1, { fork: 'b', kept: keeping(bob, ann) })], 2)
    await client.waitFor(() => client.of('events', 'finalized')[0] && client.of('transactions', 'finalized')[0])
    const told = client.of('events').filter(({ data }) => data)
    expect(told.map(({ type }) => type)).toEqual(['event', 'event', 'retract', 'event', 'finalized'])
    expect(told[2].data).toEqual({ source: 'many', from_block: 2 })
    expect(client.of('blocks').at(-1).type).toBe('unsubscribed')
  })

  it('gives wildcards one meaning in history and live', async () => {
    const source = await store.addSource('wild', { chain: 'near' })
    const names = ['ft_transfer', 'nft_transfer', 'ftXtransfer', 'ft_', 'ft', 'ft_transfer_call', 'a%b', null]
    const events = names.map((name, at) => ({ name, contract: at % 2 ? 'odd.dao.near' : 'even.near' }))
    const cases: [object, unknown[]][] = [
      [{ name: '*', kind: '*', contract: ['*'] }, names],
      [{ name: 'ft_*' }, ['ft_transfer', 'ft_', 'ft_transfer_call']],
      [{ name: ['*t_t*r', 'a%*'] }, ['ft_transfer', 'nft_transfer', 'a%b']],
      [{ name: 'ft*t' }, []],
      [{ contract: '*.dao.near', name: '*transfer*' }, ['nft_transfer', 'ft_transfer_call']],
    ]
    await source.commit([block(1, events)], 1)
    const client = await openSocket(store.url)
    for (const [id, [filter]] of cases.entries()) {
      await client.subscribe(id, 'events', { ...filter, source: 'wild', from_block: 0 })
      await client.waitFor(() => client.of(id, 'finalized').length === 1)
    }
    await source.commit([block(2, events)], 2)
    for (const [id, [, expected]] of cases.entries()) {
      await client.waitFor(() => client.of(id, 'finalized').length === 2)
      expect(client.rows(id).map(({ name }) => name)).toEqual([...expected, ...expected])
    }
  })

  it('resumes from any position, also on SSE, with no gap and no repeat', async () => {
    const source = await store.addSource('again')
    const first = await openSocket(store.url)
    await first.subscribe(1, 'events', { source: 'again' })
    await source.commit(blocks(1, 2, 3))
    await first.waitFor(() => first.rows(1).length === 6 && first.of(1).at(-1).type === 'heartbeat')
    first.socket.terminate()
    await source.commit(blocks(3, 3, 3))
    const all = ids(await store.walk('/v1/events?source=again&order=asc'))

    const second = await openSocket((await store.serve()).url)
    await second.subscribe('row', 'events', { source: 'again' }, first.of(1, 'event')[3].position)
    await second.subscribe('beat', 'events', { source: 'again' }, first.of(1).at(-1).position)
    const stream = await openStream(`${store.url}/v1/events/stream?source=again&after=${first.of(1)[0].position}`)
    await second.waitFor(
      () => second.rows('row').length >= 5 && second.rows('beat').length >= 3 && stream.events.length >= 9,
    )
    expect([second.rows('row'), second.rows('beat'), stream.events].map(ids)).toEqual([all.slice(4), all.slice(6), all])
  })

  it('waits for a client that has stopped reading, and holds up nobody', async () => {
    const source = await store.addSource('slow')
    const [slow, quick] = [await openSocket(store.url), await openSocket(store.url)]
    for (const client of [slow, quick]) await client.subscribe(1, 'events', { source: 'slow' })
    slow.socket.pause()
    const large = Array.from({ length: 10 }, () => ({ args: { text: 'x'.repeat(50_000) } }))
    for (let at = 1; at <= 40; at += 10) await source.commit(blocks(at, at + 9, large))
    await quick.waitFor(() => quick.rows(1).length === 400)
    // Rows that had been queued for the client could no longer be taken back.
    await source.rewind(31)
    await quick.waitFor(() => quick.of(1, 'retract')[0])
    slow.socket.send(JSON.stringify({ type: 'unsubscribe', id: 2 }))
    slow.socket.resume()
    await slow.waitFor(() => slow.of(1, 'retract')[0])
    const answeredAt = slow.messages.indexOf(slow.of(2)[0])
    expect(slow.messages.slice(0, answeredAt).filter(({ type }) => type === 'event').length).toBeLessThan(300)
    expect(ids(slow.rows(1)).slice(0, 300)).toEqual(ids(quick.rows(1)).slice(0, 300))
  })

  it('answers a bad request with an error and stays open', async () => {
    const client = await openSocket(store.url)
    const subscribe = { type: 'subscribe', id: 'x', channel: 'events' }
    for (const [request, problem] of [
      ['{', 'must be JSON'],
      ['null', 'subscribe or unsubscribe'],
      [{ type: 'listen', id: 'x' }, 'subscribe or unsubscribe'],
      [{ ...subscribe, id: undefined }, '"id"'],
      [{ ...subscribe, channel: 'logs' }, 'events, blocks'],
      [{ ...subscribe, filter: { nmae: '*' } }, '"nmae" is unknown'],
      [{ ...subscribe, filter: { source: 'nowhere' } }, '"source" must be one of'],
      [{ ...subscribe, after: '99999' }, 'ahead of this database'],
    ]) {
      expect((await client.ask(request)).error.message).toContain(problem)
    }
    for (let id = 0; id < 50; id++) client.socket.send(JSON.stringify({ ...subscribe, id }))
    expect((await client.ask(subscribe)).error.code).toBe('too_many_subscriptions')
    expect((await client.ask({ ...subscribe, id: 7 })).error.code).toBe('conflict')
    await client.ask({ type: 'unsubscribe', id: 7 })
    expect((await client.ask(subscribe)).type).toBe('subscribed')
    client.socket.send('x'.repeat(65_537))
    expect(await client.closed).toBe(1009)
  })

  it('takes only its own and the configured origins, and only a socket', async () => {
    for (const origin of ['https://app.example', store.url]) await openSocket(store.url, { headers: { origin } })
    for (const origin of ['https://other.example', 'null']) {
      await expect(openSocket(store.url, { headers: { origin } })).rejects.toThrow('403')
    }
    expect((await store.get('/v1/ws')).status).toBe(426)
  })

  it('counts open sockets, and says when the server goes away', async () => {
    const server = await store.serve()
    const [leaving, staying] = [await openSocket(server.url), await openSocket(server.url)]
    leaving.socket.close()
    await until(async () => (await server.get('/metrics')).text.includes('chainsink_streams 1\n'))
    await server.close()
    expect(await staying.closed).toBe(1001)
  })
})

it("streams one account's events, transfers and transactions", async () => {
  const source = await store.addSource('own')
  const events = [
    { args: { from: ann } },
    { args: { from: bob, [ann]: 1, note: `not ${ann}` } },
    { args: [{ orders: [{ maker: { key: ann } }] }] },
    { contract: ann, args: null },
    { meta: { signer: ann } },
  ]
  const transfers = [transfer(ann, bob, 1n), transfer(bob, null, 2n), transfer(ann, ann, 3n)]
  await source.commit([block(1, events, { transfers, kept: keeping(bob, ann) })], 1)
  const open = (channel: string) =>
    openStream(`${store.url}/v1/accounts/${shouted(ann)}/stream?source=own&from_block=0${channel}`)
  const streams = [await open(''), await open('&channel=transfers'), await open('&channel=transactions')] as const
  for (const stream of streams) await stream.waitFor(({ frames }) => frames.at(-1)?.event === 'finalized')
  await source.commit([block(2, events, { transfers, kept: keeping(bob, bob) })], 2)
  for (const stream of streams) await stream.waitFor(({ frames }) => frames.at(-1)?.data.block === 2)
  expect(places(streams[0].events)).toEqual([1, 2].flatMap((at) => [0, 2, 3, 4].map((index) => `own ${at}.${index}`)))
  expect(streams[1].events.map(({ amount }) => amount)).toEqual(['1', '3', '1', '3'])
  expect(streams[2].events).toMatchObject([{ block_number: 1 }])
})
