import { beforeAll, describe, expect, it, vi } from 'vitest'
import { FeedHub } from '#query/feed'
import { switchVersion } from '#sink/versions'
import { stableNames } from '#views'
import { openStream, type SseClient } from '../../../../tests/support/sse.ts'
import { until } from '../../../../tests/support/until.ts'
import { block, blocks, ids, openStore, places, START, type Store } from '../test/store.ts'

let store: Store
beforeAll(async () => {
  store = await openStore()
})

const stream = (query: string, url = store.url) => openStream(`${url}/v1/events/stream?${query}`)
const stored = (query: string) => store.walk(`/v1/events?order=asc&limit=1000&${query}`)
const untilBlock = (client: SseClient, number: number) =>
  client.waitFor(({ frames }) => frames.findLast(({ event }) => event === 'message')?.data.block_number === number)
const summary = ({ frames }: SseClient) =>
  frames.map(({ event, data }) => (event === 'message' ? places([data])[0] : `${event} ${Object.values(data)}`))

describe('the stream', () => {
  it('sends what happens from now on, filtered, with retractions and finality', async () => {
    const [eth, other] = [await store.addSource('eth'), await store.addSource('other')]
    await eth.commit([block(1, 2)])
    const client = await stream('source=eth&arg.value=1')
    await other.commit([block(1, 2)], 1)
    await eth.commit([block(2, 2)], 1)
    await untilBlock(client, 2)
    await eth.rewind(2)
    await eth.commit([block(2, 2, { fork: 'b' })], 2)
    await client.waitFor(({ frames }) => frames.length === 5)

    expect(summary(client)).toEqual(['eth 2.1', 'finalized eth,1', 'retract eth,2', 'eth 2.1', 'finalized eth,2'])
    expect(client.frames[2]!.data).toEqual({ source: 'eth', from_block: 2 })
    expect(client.frames[4]!.data).toEqual({ source: 'eth', block: 2 })
    expect(client.messages[0].id).not.toBe(client.messages[1].id)
    expect(client.events).toEqual(await stored('source=eth&arg.value=1&from_block=2'))
    await client.close()
  })

  it('loses nothing when a client reconnects, to another process, before its first event', async () => {
    const source = await store.addSource('fresh')
    const client = await stream('source=fresh')
    await client.waitFor(({ lastEventId }) => lastEventId)
    client.disconnect()
    await source.commit([block(1, 1)])
    await client.resume((await store.serve()).url)
    await untilBlock(client, 1)
    await client.close()
  })

  it('resumes after any frame, inside a large commit or inside history', async () => {
    const [a, b] = [await store.addSource('a'), await store.addSource('b')]
    const live = await stream('source=a&source=b')
    await a.commit(blocks(1, 25, 50), 20)
    await b.commit(blocks(1, 3, 2), 3)
    await a.commit([block(26, 1)], 20)
    await untilBlock(live, 26)
    const replay = await stream('source=a&source=b&from_block=2')
    await replay.waitFor(({ frames }) => frames.at(-1)?.event === 'finalized' && frames.at(-1)?.data.source === 'b')
    expect(ids(replay.messages)).toEqual(
      ids([...(await stored('source=a&from_block=2')), ...(await stored('source=b&from_block=2'))]),
    )
    expect(live.messages).toHaveLength(1257)

    for (const [whole, query] of [
      [live, ''],
      [replay, '&from_block=2'],
    ] as const) {
      const { length } = whole.frames
      for (const at of [0, 49, 499, 500, 999, ...[9, 8, 7, 6, 5, 2].map((back) => length - back)]) {
        const rest = await stream(`source=a&source=b${query}&after=${whole.frames[at]!.id}`)
        await rest.waitFor(({ frames }) => frames.length >= length - at - 1)
        expect(summary(rest)).toEqual(summary(whole).slice(at + 1))
        await rest.close()
      }
      await whole.close()
    }
  })

  it('replays from a time', async () => {
    await (await store.addSource('timed')).commit(blocks(1, 5, 1))
    const client = await stream(`source=timed&from_time=${START / 1000 + 4}`)
    await untilBlock(client, 5)
    expect(summary(client)).toEqual(['timed 4.0', 'timed 5.0'])
    await client.close()
  })

  it('ends with the canonical chain from any point, whatever was replaced while the client was away', async () => {
    const sources = [await store.addSource('x'), await store.addSource('y')]
    for (const source of sources) for (const one of blocks(1, 3, 2)) await source.commit([one], 1)
    const query = 'source=x&source=y&from_block=0'
    const original = await stream(query)
    await original.waitFor(({ frames }) => frames.length === 14)
    for (const source of sources) await source.commit([block(4, 2)], 1)
    await original.waitFor(({ frames }) => frames.length === 18)
    await original.close()
    for (const source of sources) {
      await source.commit([block(5, 2)], 1)
      await source.rewind(3)
      await source.commit(blocks(3, 6, 3, { fork: 'b' }), 1)
    }
    const canonical = ids(await stored(query)).sort()

    for (const [at, frame] of original.frames.entries()) {
      const client = await stream(`${query}&after=${frame.id}`)
      await client.waitFor(({ messages }) => messages.filter((event) => event.block_number === 6).length === 6)
      expect(client.messages.filter((event) => event.block_number >= 3 && event.args.fork !== 'b')).toEqual([])
      client.frames.unshift(...original.frames.slice(0, at + 1))
      expect(ids(client.events).sort()).toEqual(canonical)
      await client.close()
    }
  })

  it('resumes inside a commit of several blocks, after a reorg that began inside it', async () => {
    const source = await store.addSource('cleft')
    const client = await stream('source=cleft')
    await source.commit(blocks(1, 8, 2))
    await untilBlock(client, 8)
    client.disconnect()
    client.frames.length = 11
    client.lastEventId = client.frames.at(-1)!.id
    await source.rewind(3)
    await source.commit(blocks(3, 9, 2, { fork: 'b' }))
    await client.resume()
    await client.waitFor(({ messages }) => messages.filter((event) => event.block_number === 9).length === 2)
    expect(client.events).toEqual(await stored('source=cleft'))
    await client.close()
  })

  it('leaves a stalled client behind without holding up others, and lets it catch up and rejoin', async () => {
    const source = await store.addSource('heavy')
    const [slow, quick] = [await stream('source=heavy'), await stream('source=heavy')]
    slow.response!.pause()
    // Well past what the socket's buffers and the shared reader hold together.
    const sent = blocks(1, 16, Array(20).fill({ args: { text: 'x'.repeat(50_000) } }))
    for (const one of sent) await source.commit([one])
    await untilBlock(quick, 16)

    const catchUp = vi.spyOn(FeedHub.prototype as any, 'catchUp')
    slow.response!.resume()
    await slow.waitFor(({ frames }) => frames.length >= 320)
    expect(catchUp).toHaveBeenCalled()
    catchUp.mockClear()
    await source.commit([block(17, 1)])
    await Promise.all([untilBlock(slow, 17), untilBlock(quick, 17)])
    expect(catchUp).not.toHaveBeenCalled()
    catchUp.mockRestore()
    const expected = sent.flatMap(({ number, events }) => events.map(({ index }) => `heavy ${number}.${index}`))
    for (const client of [slow, quick]) expect(summary(client)).toEqual([...expected, 'heavy 17.0'])
    await Promise.all([slow.close(), quick.close()])
  })

  it('does not query more for more clients', async () => {
    const source = await store.addSource('crowd')
    const clients = await Promise.all(Array.from({ length: 60 }, (_, n) => stream(`source=crowd&arg.value=${n % 2}`)))
    await source.commit([block(1, 2)])
    await Promise.all(clients.map((client) => untilBlock(client, 1)))
    const connect = vi.spyOn(store.db.pool, 'connect')
    for (const one of blocks(2, 4, 2)) await source.commit([one])
    await Promise.all(clients.map((client) => untilBlock(client, 4)))
    expect(connect.mock.calls.length).toBeLessThan(clients.length)
    connect.mockRestore()
    for (const [n, client] of clients.entries()) {
      expect(summary(client)).toEqual([1, 2, 3, 4].map((number) => `crowd ${number}.${n % 2}`))
      await client.close()
    }
    await until(async () => (await store.get('/metrics')).text.includes('chainsink_streams 0'))
  })

  it('moves a quiet client forward with each heartbeat, and ends when the server closes', async () => {
    const source = await store.addSource('quiet')
    const server = await store.serve({ heartbeatMs: 20 })
    const client = await stream('name=Never', server.url)
    const first = await client.waitFor(({ lastEventId }) => lastEventId)
    await source.commit([block(1, 1)])
    await client.waitFor(({ lastEventId }) => lastEventId !== first)
    expect(client.comments).toContain('heartbeat')
    expect(client.frames).toEqual([])
    await server.close()
    await client.waitFor(({ connected }) => !connected)
    expect(client.response!.complete).toBe(true)
  })

  it('carries on after its database connections are cut', async () => {
    const source = await store.addSource('cut')
    const client = await stream('source=cut')
    await store.database.query(
      `select pg_terminate_backend(pid, 10000) from pg_stat_activity
       where datname = current_database() and application_name like 'chainsink %'`,
    )
    await until(() =>
      source.commit([block(1, 1)]).then(
        () => true,
        () => false,
      ),
    )
    await untilBlock(client, 1)
    await client.close()
  })

  it('refuses a position that is malformed, ahead or pruned', async () => {
    const refusal = async (after: string) => {
      const { status, body } = await store.get('/v1/events/stream', { headers: { 'last-event-id': after } })
      return `${status} ${body.error.code}`
    }
    for (const after of ['abc', '-1', '1.2.3.4', '1.99999999999999999999', '1~a.b', '999999']) {
      expect(await refusal(after)).toBe('400 bad_position')
    }
    await store.db.rows('update _feed_head set pruned_through = 2; delete from _feed where position <= 2')
    expect(await refusal('1')).toBe('410 position_pruned')
    await (await stream('after=2&name=Never')).close()
    expect((await store.get('/v1/events/stream?source=mars')).status).toBe(400)
  })

  it('goes through a version switch with no gap and no replay, also after the old version is dropped', async () => {
    const own = await openStore()
    const old = await own.addSource('eth')
    const client = await stream('', own.url)
    const start = await client.waitFor(({ lastEventId }) => lastEventId)
    await old.commit(blocks(1, 2, [{ name: 'Old' }]), 2)
    const version = await own.addVersion('2')
    const next = await own.addSource('eth', { version })
    await next.commit(blocks(1, 3, [{ name: 'New' }]), 2)
    await untilBlock(client, 2)
    await until(
      async () =>
        (await switchVersion(own.db, version.id, {
          stableNames,
          holdMs: 0,
          readerWaitMs: 800,
          hashAt: async () => null,
        })) === 'switched',
    )
    await next.commit([block(4, [{ name: 'New' }])], 2)
    await untilBlock(client, 4)
    expect(summary(client)).toEqual(['eth 1.0', 'eth 2.0', 'finalized eth,2', 'version 2', 'eth 3.0', 'eth 4.0'])
    expect(ids(client.messages)).toEqual(ids(await own.walk('/v1/events?order=asc')))

    const namesFromStart = async () => {
      const late = await stream(`after=${start}`, (await own.serve()).url)
      await untilBlock(late, 4)
      return late.messages.map((event) => event.name).join()
    }
    expect(await namesFromStart()).toBe('Old,Old,New,New')
    await own.db.rows('delete from _versions where id = 1; drop table _v1_event_rows cascade')
    expect(await namesFromStart()).toBe('New,New,New,New')
  })
})
