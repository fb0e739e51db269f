import { once } from 'node:events'
import { createServer, type RequestListener } from 'node:http'
import express from 'express'
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { createKey, revokeKey } from '#api/access'
import { takeBackup } from '../../../tests/support/backup.ts'
import { closeAtEnd } from '../../../tests/support/cleanup.ts'
import { until } from '../../../tests/support/until.ts'
import { address, block, blocks, ids, openStore, type Store } from '../../api/src/test/store.ts'
import { applyChange, type Client, createClient } from './index.ts'

let store: Store
let key: string
let client: Client

async function listen(handler: RequestListener, port = 0) {
  const server = createServer(handler)
  await once(server.listen(port, '127.0.0.1'), 'listening')
  const close = closeAtEnd(async () => {
    server.close()
    server.closeAllConnections()
  })
  const bound = (server.address() as any).port
  return { url: `http://127.0.0.1:${bound}`, port: bound, close }
}

/** A new API under a path, on a port that can be taken again. */
async function serve(port?: number, from = store) {
  const api = await from.serve()
  const server = await listen(express().use('/chain', api.router), port)
  return { ...server, url: `${server.url}/chain/`, close: () => server.close().then(api.close) }
}

async function all<Item>(items: AsyncIterable<Item>) {
  const gathered: Item[] = []
  for await (const item of items) gathered.push(item)
  return gathered
}

/** Reads in the background until the test ends. */
function gather<Item>(open: (signal: AbortSignal) => AsyncIterable<Item>) {
  const stop = new AbortController()
  const items: Item[] = []
  const ended = (async () => {
    for await (const item of open(stop.signal)) items.push(item)
  })().catch((error) => error)
  onTestFinished(() => stop.abort())
  return { items, ended, stop: () => stop.abort() }
}

const ofType = (changes: any[], type: string) => changes.filter((change) => change.type === type)
const stored = (source: string) => all(client.events({ source, order: 'asc' }))

beforeAll(async () => {
  store = await openStore({ requireKey: true })
  ;({ key } = await createKey(store.db, { admin: true }))
  client = createClient({ url: store.url, key })
  const source = await store.addSource('eth')
  await source.commit([...blocks(1, 5, 3), block(6, [{ name: 'Big', args: { to: address('ann'), big: 0 } }])])
})

describe('requests', () => {
  it('goes through every page, and asks for one only when it is needed', async () => {
    let requests = 0
    const counting: typeof fetch = (...call) => {
      requests++
      return fetch(...call)
    }
    const listing = createClient({ url: store.url, key, fetch: counting }).events({
      source: 'eth',
      limit: 5,
      order: 'asc',
    })
    for await (const _ of listing) break
    expect(requests).toBe(1)
    expect((await all(listing.pages())).map(({ data }) => data.length)).toEqual([5, 5, 5, 1])
    expect((await all(listing)).map((event) => event.block_number).join('')).toBe('1112223334445556')
  })

  it('spells lists, arguments, times and view filters', async () => {
    const count = async (listing: AsyncIterable<unknown>) => (await all(listing)).length
    expect(await count(client.events({ name: ['Big', 'a&b'], arg: { to: address('ann') } }))).toBe(1)
    expect(await count(client.events({ source: 'eth', to_time: new Date('2024-05-01T00:00:02Z') }))).toBe(6)
    const where = { source: 'eth', block_number: { gte: 2n, lt: 4 }, event_index: [0, 1], tx_hash: { null: false } }
    expect(
      await all(client.rows('events', { where, select: ['block_number'], order: '-block_number', limit: 3 })),
    ).toEqual([3, 3, 2, 2].map((block_number) => ({ block_number })))
    expect(await count(client.rows('events', { where: { name: null } }))).toBe(0)
    const { token } = await client.createToken()
    const csv = await fetch(client.csvUrl('events', { where: { name: 'Big' }, select: ['name'], access_token: token }))
    expect((await csv.text()).split(/\r?\n/)).toEqual(['name', 'Big', ''])
  })

  it('rounds no stored number', async () => {
    await store.database.query(
      `update chainsink.events set args = args || '{"big": 9007199254740993}' where name = 'Big'`,
    )
    expect(await all(client.events({ name: 'Big' }))).toMatchObject([{ args: { big: '9007199254740993' } }])
  })

  it("fails with the API's code, or one of its own", async () => {
    await expect(client.events({ source: 'nope' }).page()).rejects.toMatchObject({
      code: 'bad_parameter',
      status: 400,
      retryable: false,
    })
    await expect(client.events({ contract: [] }).page()).rejects.toThrow('"contract" is an empty list')
    for (const wrong of [undefined, 'csk_é\n1']) {
      await expect(createClient({ url: store.url, key: wrong }).status()).rejects.toMatchObject({
        code: 'unauthorized',
      })
    }
    await expect(client.status({ signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' })
    const job = await client.admin.cancelJob((await client.admin.diff({ a: '1', b: '1' })).id)
    await expect(client.admin.result(job)).rejects.toMatchObject({ code: 'job_cancelled' })

    const other = await listen((_request, response) => response.end('<html>'))
    const lost = createClient({ url: other.url })
    await expect(lost.status()).rejects.toMatchObject({ code: 'bad_reply', retryable: false })
    await expect(lost.stream().next()).rejects.toMatchObject({ code: 'bad_reply' })
    await other.close()
    await expect(lost.status()).rejects.toMatchObject({ code: 'unreachable', retryable: true })
  })
})

describe('the stream', () => {
  it('resumes after a restart with a new token, and applies a reorg that it missed', async () => {
    const source = await store.addSource('restart')
    await source.commit(blocks(1, 4, 2))
    const server = await serve()
    const tokens: string[] = []
    const renew = async () => tokens[tokens.push((await client.createToken()).token) - 1]!
    const remote = createClient({ url: server.url, key: renew })
    const { items } = gather((signal) => remote.stream({ source: 'restart', from_block: 1 }, { signal }))
    await until(() => ofType(items, 'event').length === 8)

    await server.close()
    await until(() => ofType(items, 'disconnected').length > 1)
    await source.rewind(4)
    await source.commit(blocks(4, 5, 1, { fork: 'b' }), 4)
    await serve(server.port)
    await until(() => ofType(items, 'finalized').at(-1)?.block === 4 && ofType(items, 'event').length >= 10)

    const held = new Map()
    const undone = items.flatMap((change) => applyChange(held, change))
    expect(undone.map((event) => event.block_number)).toEqual([4, 4])
    expect([...held.values()]).toEqual(await stored('restart'))
    expect(ofType(items, 'event')).toHaveLength(10)
    expect(tokens.length).toBeGreaterThan(2)
  })

  it('goes on from a stored position in the middle of a block', async () => {
    const seen: any[] = []
    let after: string | undefined
    while (seen.length < 5) {
      for await (const change of client.stream({ source: 'eth', from_block: 1 }, { after })) {
        after = change.position
        if (change.type === 'event' && seen.push(change.event)) break
      }
    }
    expect(ids(seen)).toEqual(ids(await stored('eth')).slice(0, 5))
  })

  it('replaces a silent connection, and loses nothing although it has had no event', async () => {
    const source = await store.addSource('quiet')
    await source.commit(blocks(1, 1, 1))
    const stream = client.stream({ source: 'quiet' }, { silenceMs: 500 })
    const next = async (type: string): Promise<any> => {
      const { value } = await stream.next()
      return value.type === type ? value : next(type)
    }
    await next('connected')
    await next('disconnected')
    await source.commit(blocks(2, 2, 1))
    expect((await next('event')).event.block_number).toBe(2)
    await stream.return(undefined)
  })

  it('ends quietly on an abort, and throws when its key is revoked', async () => {
    const short = await createKey(store.db, {})
    const open = (signal: AbortSignal) => createClient({ url: store.url, key: short.key }).stream({}, { signal })
    const [aborted, revoked] = [gather(open), gather(open)]
    await until(() => aborted.items.length > 0 && revoked.items.length > 0)
    aborted.stop()
    expect(await aborted.ended).toBeUndefined()
    await revokeKey(store.db, short.id)
    expect(await revoked.ended).toMatchObject({ code: 'unauthorized' })
  })
})

describe('watch', () => {
  it('holds the newest events through a reorg, an outage and the loss of its position', async () => {
    const source = await store.addSource('watched')
    await source.commit(blocks(1, 6, 1))
    const server = await serve()
    const remote = createClient({ url: server.url, key })
    const { items } = gather((signal) => remote.watch({ source: 'watched' }, { limit: 4, signal }))
    const shows = (text: string) =>
      until(
        () =>
          items
            .at(-1)
            ?.events.map((one: any) => one.block_number + one.args.fork + (one.final ? '!' : ''))
            .join(' ') === text,
      )
    await shows('6 5 4 3')

    await source.rewind(6)
    await source.commit(blocks(6, 7, 1, { fork: 'b' }), 5)
    await shows('7b 6b 5! 4!')
    expect(items.flatMap(({ retracted }) => retracted)).toMatchObject([{ block_number: 6, args: { fork: '' } }])

    await server.close()
    await until(() => items.at(-1)?.error?.code === 'unreachable')
    await source.commit(blocks(8, 8, 1), 5)
    const again = await serve(server.port)
    await shows('8 7b 6b 5!')
    expect(items.at(-1)?.error).toBeNull()

    const other = await openStore()
    await (await other.addSource('watched')).commit(blocks(1, 2, 1, { fork: 'c' }))
    await again.close()
    await serve(server.port, other)
    await shows('2c 1c')
  })

  it('loads afresh after a failover, where a stream throws', async () => {
    const own = await openStore()
    const source = await own.addSource('eth')
    await source.commit([block(1, 1)])
    const failOver = await takeBackup(own.database)
    await source.commit([block(2, 1)])
    const remote = createClient({ url: own.url })
    const watch = gather((signal) => remote.watch({}, { signal }))
    const stream = gather((signal) => remote.stream({}, { signal }))
    await until(() => watch.items.at(-1)?.events.length === 2 && stream.items.length > 0)
    await failOver()
    expect(await stream.ended).toMatchObject({ code: 'bad_position', lostPosition: true, retryable: false })
    await until(() => watch.items.at(-1).events.length === 1)
    expect(watch.items.at(-1).error).toBeNull()
  })
})
