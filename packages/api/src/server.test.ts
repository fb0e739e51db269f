import { once } from 'node:events'
import express from 'express'
import { beforeAll, describe, expect, it } from 'vitest'
import { z } from 'zod'
import { silentLogger } from '#core'
import { Database } from '#postgres'
import { Reader } from '#query'
import { reportProgress, type SourceState } from '#sink/lanes'
import { closeAtEnd } from '../../../tests/support/cleanup.ts'
import { Gate } from './access/gate.ts'
import { defineRoute } from './route.ts'
import { createRouter } from './router.ts'
import { routes } from './routes/index.ts'
import { createApi } from './server.ts'
import { blocks, openStore, type Store, type TestSource } from './test/store.ts'

let store: Store
let eth: TestSource
beforeAll(async () => {
  store = await openStore({ corsOrigins: ['https://app.example'] })
  eth = await store.addSource('eth')
  await eth.commit(blocks(1, 5, 2), 3)
})

function report(state: SourceState, head = 9) {
  const rates = { blocksPerSecond: 1, eventsPerSecond: 2 }
  const ages = { errorAgeMs: null, caughtUpAgeMs: null }
  return reportProgress(store.db, eth.lane, { state, head, target: head, error: null, ...rates, ...ages })
}

async function mount(prefix: string, router: express.Router) {
  const server = express().use(prefix, router).listen(0, '127.0.0.1')
  await once(server, 'listening')
  closeAtEnd(async () => server.close().closeAllConnections())
  return `http://127.0.0.1:${(server.address() as any).port}`
}

describe('operations', () => {
  it('never shows a head below the block, however old the last report is', async () => {
    await report('live', 4)
    expect((await store.get('/v1/status')).body.sources).toMatchObject([{ block: 5, head: 5, target: 5, lag: 0 }])
  })

  it('gives the status as the OpenAPI document describes it', async () => {
    await report('backfilling')
    const { body } = await store.get('/v1/status')
    expect(body).toMatchObject({
      app_version: '1',
      sources: [{ name: 'eth', chain: 'evm', block: 5, head: 9, lag: 4 }],
    })
    const described = routes.find(({ path }) => path === '/v1/status')!.response as z.ZodType
    expect(described.parse(body)).toEqual(body)
  })

  it.each([
    ['retrying', 200],
    ['stalled', 503],
    ['failed', 503],
    ['live', 200],
  ] as const)('answers readiness for a source that is %s with %i', async (state, expected) => {
    await report(state)
    for (const path of ['/healthz/ready?nocache=1', '/health']) {
      const { status, body } = await store.get(path)
      expect(status).toBe(expected)
      expect(body.error?.message).toBe(expected === 503 ? `Source "eth" is ${state}.` : undefined)
    }
    expect((await store.get('/healthz/live')).status).toBe(200)
  })

  it('exposes progress, calls to nodes and request durations', async () => {
    await report('live')
    const { observer, countSkipped } = store.metrics.sourceContext('eth')
    observer.onRequest({ method: 'eth_getLogs', endpoint: 'node', calls: 3, durationMs: 20, fault: 'timeout' })
    countSkipped('variant')
    await store.get('/v1/events/anything')
    expect((await store.get('/metrics')).text.split('\n')).toEqual(
      expect.arrayContaining([
        'chainsink_database_up 1',
        'chainsink_events{source="eth",app_version="1"} 10',
        'chainsink_block{source="eth",app_version="1"} 5',
        'chainsink_head_block{source="eth",app_version="1"} 9',
        'chainsink_lag_blocks{source="eth",app_version="1"} 4',
        'chainsink_dead_letters{source="eth",app_version="1"} 0',
        'chainsink_rpc_calls_total{source="eth",method="eth_getLogs"} 3',
        'chainsink_rpc_errors_total{source="eth",fault="timeout"} 1',
        'chainsink_skipped_total{source="eth",what="variant"} 1',
        'chainsink_http_request_duration_seconds_count{method="GET",route="/v1/events/{contract}",status="200"} 1',
      ]),
    )
  })

  it('stays alive and measurable while the database is away', async () => {
    const db = new Database({ url: `${store.database.url}_gone`, schema: 'chainsink', poolSize: 2, log: silentLogger })
    closeAtEnd(() => db.close())
    const { get } = await store.serve({ db })
    for (const path of ['/v1/events', '/v1/events/stream', '/v1/status']) {
      expect(await get(path)).toMatchObject({ status: 503, body: { error: { code: 'database_unavailable' } } })
    }
    expect((await get('/v1/status')).body.error.message).toContain('Check that PostgreSQL is running')
    expect((await get('/healthz/ready')).status).toBe(503)
    expect((await get('/healthz/live')).status).toBe(200)
    expect((await get('/metrics')).text).toContain('chainsink_database_up 0')
  })

  it('serves a source whose adapter is gone, until an address has to be spelled', async () => {
    const { get } = await store.serve({ adapterFor: () => Promise.reject(new Error('gone')) })
    expect((await get('/v1/events?name=Transfer')).body.data).toHaveLength(10)
    expect((await get('/v1/events/0x1')).body.error.code).toBe('adapter_unavailable')
  })

  it('cuts a slow statement short', async () => {
    const reader = new Reader(store.db, () => Promise.reject())
    const slow = reader.read((snapshot) => snapshot.rows('select pg_sleep(60)'), 50)
    await expect(slow).rejects.toMatchObject({ code: 'query_timeout' })
  })

  it('names the setting when its port is taken', async () => {
    const api = createApi({ db: store.db, log: silentLogger, metrics: store.metrics, corsOrigins: [] } as any)
    await expect(api.listen('127.0.0.1', Number(new URL(store.url).port))).rejects.toThrow(/EADDRINUSE.*api\.port/)
    await api.close()
  })
})

describe('routing', () => {
  it('lets only configured origins read replies', async () => {
    const allowed = async (origin: string, method: string) => {
      const { headers } = await store.get('/v1/events/stream', { method, headers: { origin } })
      return headers.get('access-control-allow-origin')
    }
    for (const method of ['HEAD', 'OPTIONS']) {
      expect(await allowed('https://app.example', method)).toBe('https://app.example')
      expect(await allowed('https://other.example', method)).toBeNull()
    }
  })

  it('answers an unknown path or method with an error body', async () => {
    expect(await store.get('/v2/events')).toMatchObject({ status: 404, body: { error: { code: 'not_found' } } })
    const { status, headers } = await store.get('/v1/events', { method: 'DELETE' })
    expect([status, headers.get('allow')]).toEqual([405, 'GET'])
  })

  it('describes every route and parameter', async () => {
    const { paths } = (await store.get('/openapi.json')).body
    expect(Object.keys(paths)).toEqual([...new Set(routes.map(({ path }) => path))])
    const { parameters, responses } = paths['/v1/events/{contract}'].get
    expect(parameters[0]).toMatchObject({ name: 'contract', in: 'path', required: true })
    expect(parameters.find(({ name }: any) => name === 'limit')).toMatchObject({
      required: false,
      schema: { type: 'integer', minimum: 1, maximum: 1000 },
    })
    expect(responses[200].content['application/json'].schema.properties.data.items.required).toContain('final')
  })

  it('works inside another app, under a prefix', async () => {
    const url = await mount('/chain', store.router)
    expect((await fetch(`${url}/chain/status`)).headers.get('link')).toContain('</chain/v1/status>')
    expect(await (await fetch(`${url}/chain/openapi.json`)).json()).toMatchObject({ servers: [{ url: '/chain' }] })
  })

  it('refuses admin routes, validates bodies, and hides unexpected errors', async () => {
    const common = { method: 'post', name: 'test', tag: 'Test', summary: 'Test', response: z.unknown() } as const
    const body = z.strictObject({ range: z.strictObject({ from: z.int() }) })
    const own = [
      defineRoute({ ...common, path: '/admin', access: 'admin', handle: () => 'done' }),
      defineRoute({ ...common, path: '/echo', access: 'read', body, handle: (call) => call.body }),
      defineRoute({ ...common, path: '/fail', access: 'read', handle: () => Promise.reject(new Error('inner')) }),
    ]
    const reader = new Reader(store.db, () => Promise.reject())
    const gate = new Gate({} as any, reader, new AbortController().signal)
    const url = await mount(
      '/',
      createRouter({ ...store, reader, gate, routes: own, corsOrigins: [], log: silentLogger } as any),
    )
    const post = async (path: string, text = '{}') => {
      const reply = await fetch(url + path, {
        method: 'POST',
        body: text,
        headers: { 'content-type': 'application/json' },
      })
      return `${reply.status} ${await reply.text()}`
    }
    expect(await post('/admin')).toMatch(/^401 .*unauthorized/)
    expect(await post('/echo', '{"range":{"from":1}}')).toBe('200 {"range":{"from":1}}')
    expect(await post('/echo', '{"range":{}}')).toMatch(/^400 .*range\.from.* is required/)
    expect(await post('/echo', '{')).toMatch(/^400 .*bad_request/)
    expect(await post('/echo', `"${'x'.repeat(2 ** 20)}"`)).toMatch(/^413/)
    expect(await post('/fail')).toMatch(/^500 (?!.*inner)/)
  })
})
