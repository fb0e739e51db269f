import { once } from 'node:events'
import { request } from 'node:http'
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest'
import { silentLogger } from '#core'
import { openSocket } from '../../../../tests/support/socket.ts'
import { openStream } from '../../../../tests/support/sse.ts'
import { until } from '../../../../tests/support/until.ts'
import { createApi } from '../server.ts'
import { blocks, openStore, type Store } from '../test/store.ts'
import { keyRequest } from './key-request.ts'
import { createKey, revokeKey } from './keys.ts'

const plans = { slow: { requestsPerSecond: 0.01, burst: 2 }, small: { dailyQuota: 12 }, large: { dailyQuota: 1_000 } }
const PAGE = { accept: 'text/html,application/xhtml+xml,*/*;q=0.8' }

let store: Store
beforeAll(async () => {
  store = await openStore({ requireKey: true, plans, corsOrigins: ['https://app.example'] })
  await (await store.addSource('eth')).commit(blocks(1, 10, 2), 10)
})
afterEach(() => void vi.useRealTimers())

async function newKey(given = {}) {
  const { id, key } = await createKey(store.db, keyRequest.parse(given))
  return { id, key, headers: { authorization: `Bearer ${key}` } }
}
const statusOf = async (path: string, init?: RequestInit) => (await store.get(path, init)).status
const tokenOf = async ({ headers }: { headers: Record<string, string> }, search = '') =>
  (await store.get(`/v1/auth/token${search}`, { method: 'POST', headers })).body.token

describe('require_key', () => {
  it('leaves no route but the probes open, by any method', async () => {
    const mounted = store.router.stack.flatMap((layer: any) => (layer.route ? [layer.route.path] : []))
    // Whatever else were mounted on the router would escape this walk.
    expect(store.router.stack.filter((layer) => !layer.route).map(({ handle }) => handle.length)).toEqual([4])
    expect(mounted).toEqual(
      expect.arrayContaining(['/', '/events', '/metrics', '/v1/ws', '/v1/graphql', '/v1/admin/keys']),
    )

    const answered = new Set<string>()
    for (const pattern of mounted) {
      for (const method of ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']) {
        const { status, body } = await store.get(pattern.replace(/:\w+/g, '1'), { method })
        if (status !== 401) answered.add(pattern)
        else if (method !== 'HEAD') expect(Object.keys(body)).toEqual(['error'])
      }
      const preflight = await store.get(pattern.replace(/:\w+/g, '1'), { method: 'OPTIONS' })
      expect([preflight.status, preflight.text]).toEqual([204, ''])
    }
    expect([...answered].sort()).toEqual(['/health', '/healthz/live', '/healthz/ready'])
    await expect(openSocket(store.url)).rejects.toThrow('401')
  })

  it('lets a read key read, and nothing more', async () => {
    const { headers, key } = await newKey()
    const reply = await store.get('/v1/events', { headers })
    expect([reply.body.data.length, reply.headers.get('cache-control')]).toEqual([20, 'no-store'])
    expect(await statusOf('/v1/admin/keys', { headers })).toBe(403)
    expect(await statusOf(`/v1/events?access_token=${key}`)).toBe(401)
    const { paths } = (await store.get('/openapi.json', { headers })).body
    expect([paths['/v1/events'].get.security?.length, paths['/health'].get.security]).toEqual([2, undefined])
  })

  it("refuses a key whose plan the config lacks, and makes none that it can't serve", async () => {
    expect(await statusOf('/v1/status', await newKey({ plan: 'constructor' }))).toBe(403)
    const headers = { ...(await newKey({ admin: true })).headers, 'content-type': 'application/json' }
    const make = async (body: object) =>
      (await store.get('/v1/admin/keys', { method: 'POST', headers, body: JSON.stringify(body) })).body
    expect((await make({ plan: 'gold' })).error.message).toContain('slow, small, large')
    expect((await make({ expires: '90' })).error.message).toContain('in the future')
    expect(await make({ plan: 'slow', expires: '2999-01-01' })).toMatchObject({
      plan: 'slow',
      expires_at: '2999-01-01T00:00:00.000Z',
    })
  })

  it('warns when it listens beyond loopback without it', async () => {
    const warnings = async (host: string, requireKey: boolean) => {
      const log = { ...silentLogger, warn: vi.fn() }
      const api = createApi({ db: store.db, log, metrics: store.metrics, corsOrigins: [], requireKey } as any)
      await api.listen(host, 0)
      await api.close()
      return log.warn.mock.calls.length
    }
    expect([
      await warnings('0.0.0.0', false),
      await warnings('0.0.0.0', true),
      await warnings('localhost', false),
    ]).toEqual([1, 0, 0])
  })
})

describe('tokens', () => {
  it('read in any process, and neither change anything nor renew themselves', async () => {
    const token = await tokenOf(await newKey({ admin: true }))
    const other = await store.serve()
    const stream = await openStream(`${other.url}/v1/events/stream?from_block=10&access_token=${token}`)
    await stream.waitFor(({ events }) => events.length === 2)
    await openSocket(other.url, { search: `?access_token=${token}` })
    expect(await statusOf(`/v1/admin/keys?access_token=${token}`)).toBe(403)
    expect(await statusOf('/v1/auth/token', { method: 'POST', headers: { 'x-api-key': token } })).toBe(403)

    const [, id, ends, signature] = token.split('_')
    for (const altered of [
      `cst_${id}_${Number(ends) + 1}_${signature}`,
      `cst_${id - 1}_${ends}_${signature}`,
      'cst_',
    ]) {
      expect(await statusOf(`/v1/status?access_token=${altered}`)).toBe(401)
    }
  })

  it('end after their time, or with their key', async () => {
    const key = await newKey()
    const [brief, long] = [await tokenOf(key, '?expires_in=1'), await tokenOf(key)]
    await until(async () => (await statusOf(`/v1/status?access_token=${brief}`)) === 401)
    expect(await statusOf(`/v1/status?access_token=${long}`)).toBe(200)
    await revokeKey(store.db, key.id)
    expect(await statusOf(`/v1/status?access_token=${long}`)).toBe(401)
  })

  it('come as a cookie to a browser, which is shown the sign-in page', async () => {
    const page = await store.get('/docs/', { headers: PAGE })
    expect([page.status, page.text]).toEqual([401, expect.stringContaining('action="../v1/auth/session"')])
    const { headers } = await store.get('/v1/auth/session', { method: 'POST', ...(await newKey({ admin: true })) })
    expect(headers.get('set-cookie')).toMatch(/HttpOnly; SameSite=Strict/)
    const cookie = { headers: { ...PAGE, cookie: `theme=dark; ${headers.get('set-cookie')!.split(';')[0]}` } }
    expect([await statusOf('/docs', cookie), await statusOf('/v1/admin/keys', cookie)]).toEqual([200, 403])
  })
})

describe('the end of a key', () => {
  it.each([
    ['revoked', (id: number) => revokeKey(store.db, id)],
    ['expired', (id: number) => store.db.rows('update _api_keys set expires_at = now() where id = $1', [id])],
  ])('ends its streams and sockets, and no others, when it is %s', async (_, end) => {
    const [key, spared] = [await newKey({ expires: '1h' }), await newKey()]
    const path = `${store.url}/v1/events/stream`
    const streams = [
      await openStream(path, key.headers),
      await openStream(`${path}?access_token=${await tokenOf(key)}`),
    ]
    const other = await openStream(path, spared.headers)
    const socket = await openSocket(store.url, key)
    await end(key.id)
    for (const stream of streams) {
      await stream.waitFor(({ connected }) => !connected)
      expect(stream.frames).toMatchObject([{ event: 'error', data: { error: { code: 'unauthorized' } } }])
    }
    expect(await socket.closed).toBe(1008)
    expect([other.connected, await statusOf('/v1/status', key)]).toEqual([true, 401])
  })
})

describe('plans', () => {
  it('hold each key to its own rate', async () => {
    const [key, other] = [await newKey({ plan: 'slow' }), await newKey({ plan: 'slow' })]
    expect([await statusOf('/v1/status', key), await statusOf('/v1/events', key)]).toEqual([200, 200])
    const { status, headers, body } = await store.get('/v1/status', key)
    expect([status, body.error.code]).toEqual([429, 'rate_limited'])
    expect(Number(headers.get('retry-after'))).toBeGreaterThan(50)
    expect(Number(headers.get('retry-after'))).toBeLessThanOrEqual(100)
    expect(await statusOf('/v1/status', other)).toBe(200)
  })

  it('share a quota between processes exactly, until midnight UTC', async () => {
    vi.useFakeTimers({ toFake: ['Date'], now: new Date('2031-05-01T23:00:00Z') })
    const key = await newKey({ plan: 'small' })
    const servers = [store, await store.serve()]
    const replies = await Promise.all(Array.from({ length: 30 }, (_, at) => servers[at % 2]!.get('/', key)))
    expect(replies.filter(({ status }) => status === 200)).toHaveLength(12)
    const { headers, body } = replies.find(({ status }) => status === 429)!
    expect([headers.get('retry-after'), body.error.code]).toEqual(['3600', 'quota_exceeded'])
    vi.setSystemTime(new Date('2031-05-02T00:00:00Z'))
    expect(await statusOf('/', key)).toBe(200)
  })

  it('write once for many requests, and give back what was not used', async () => {
    const key = await newKey({ plan: 'large' })
    const server = await store.serve()
    const stored = () => store.db.rows<any>('select taken::int, xmin::text from _api_usage where key_id = $1', [key.id])
    await server.get('/', key)
    const first = await stored()
    for (let count = 0; count < 5; count++) await server.get('/', key)
    expect((await server.get('/v1/auth/key', key)).body.quota).toMatchObject({ limit: 1_000, used: 7 })
    expect(await stored()).toEqual(first)
    await server.close()
    expect(await stored()).toMatchObject([{ taken: 7 }])
  })

  it('count streamed rows, and stop where the next day can go on', async () => {
    vi.useFakeTimers({ toFake: ['Date'], now: new Date('2031-05-01T12:00:00Z') })
    const key = await newKey({ plan: 'small' })
    const stream = await openStream(`${store.url}/v1/events/stream?from_block=0`, key.headers)
    await stream.waitFor(({ connected }) => !connected)
    expect(stream.events).toHaveLength(11)
    expect(stream.frames.at(-1)!.data.error).toMatchObject({ code: 'quota_exceeded', retry_after: 43_200 })
    await expect(stream.resume()).rejects.toThrow('429')

    vi.setSystemTime(new Date('2031-05-02T12:00:00Z'))
    await (await stream.resume()).waitFor(({ frames }) => frames.at(-1)!.event === 'finalized')
    expect(stream.events).toEqual((await store.get('/v1/events?order=asc', await newKey())).body.data)

    const socket = await openSocket(store.url, await newKey({ plan: 'small' }))
    await socket.subscribe(1, 'events', { from_block: 0 })
    await socket.waitFor(() => socket.of(1, 'error')[0]?.error.code === 'quota_exceeded')
    expect(socket.rows(1)).toHaveLength(10)
  })
})

it('reads the body of a request that offers another protocol', async () => {
  const { headers } = await newKey({ admin: true })
  const offer = { connection: 'Upgrade', upgrade: 'h2c', 'content-type': 'application/json' }
  const sent = request(`${store.url}/v1/admin/keys`, { method: 'POST', headers: { ...headers, ...offer } })
  const [response] = await once(sent.end('{"name":"java"}'), 'response')
  expect(String((await once(response, 'data'))[0])).toContain('"name":"java"')
})
