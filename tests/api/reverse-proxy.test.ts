import { once } from 'node:events'
import { get } from 'node:http'
import { beforeAll, describe, expect, it } from 'vitest'
import { WebSocket } from 'ws'
import { createKey, keyRequest } from '#api/access'
import { block, openStore, type Store, type TestSource } from '../../packages/api/src/test/store.ts'
import { describeInBrowser, openPage } from '../support/browser.ts'
import { codeBlocks } from '../support/docs.ts'
import { describeBehindNginx, startNginx } from '../support/nginx.ts'

let store: Store
let source: TestSource
let height = 1

beforeAll(async () => {
  store = await openStore()
  source = await store.addSource('eth')
  await source.commit([block(1, 3)])
})

/** With exactly these headers, which `fetch` would not allow. */
async function statusOf(url: string, headers: Record<string, string>) {
  const [reply] = await once(get(`${url}/v1/events`, { headers, agent: false }), 'response')
  return reply.resume().statusCode
}

async function openSocket(url: string, headers = {}) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/v1/ws`, { headers })
  await once(socket, 'open')
  return socket
}

describe('host names', () => {
  const BROWSER = { connection: 'keep-alive', 'accept-encoding': 'gzip' }
  const FORWARDED = { 'x-forwarded-for': '127.0.0.1', 'x-forwarded-host': 'localhost' }

  it.each([
    [200, 'LOCALHOST.:1', BROWSER],
    [200, 'app.localhost', BROWSER],
    [200, '[::1]:1', BROWSER],
    [403, 'page.example', {}],
    [403, '127.0.0.1.example', BROWSER],
    [403, 'localhost.example', BROWSER],
    [403, 'page.example', { ...BROWSER, ...FORWARDED }],
    [200, 'public.example', { ...BROWSER, ...FORWARDED, connection: 'close' }],
    [200, 'public.example', { ...BROWSER, via: '1.1 Caddy' }],
  ])('by default give %i for %s with %j', async (status, host, headers) => {
    expect(await statusOf(store.url, { host, ...headers })).toBe(status)
  })

  it('are checked for a WebSocket too', async () => {
    await expect(openSocket(store.url, { host: 'page.example', origin: 'http://page.example' })).rejects.toThrow('403')
  })

  it('follow a list even through a proxy, and are free where a key is required', async () => {
    const { url } = await store.serve({ allowedHosts: ['a.example', '*.b.example'] })
    const hosts = ['a.example:80', 'x.b.example', 'localhost', 'x.a.example', 'xb.example']
    const statuses = await Promise.all(hosts.map((host) => statusOf(url, { host, via: '1.1 proxy' })))
    expect(statuses).toEqual([200, 200, 200, 403, 403])
    expect(await statusOf((await store.serve({ requireKey: true })).url, { host: 'a.example' })).toBe(401)
  })

  describeInBrowser('in a browser', () => {
    it('keep out a page of another name, whatever headers its script sets', async () => {
      const { page } = await openPage()
      await page.goto(store.url.replace('127.0.0.1', 'page.example'))
      const headers = { ...FORWARDED, via: '1.1 proxy', connection: 'close', 'accept-encoding': '', range: 'bytes=0-' }
      expect(await page.evaluate(async (headers) => (await fetch('/v1/events', { headers })).status, headers)).toBe(403)
    })
  })
})

it.each(['//other.example', '/a/../b', '/a;Domain=b', 'a'])('ignores the prefix %s', async (prefix) => {
  const { body } = await store.get('/', { headers: { accept: 'application/json', 'x-forwarded-prefix': prefix } })
  expect(body.links.docs).toBe('./docs')
})

describeBehindNginx('behind nginx', () => {
  let origin: string
  let key: string

  beforeAll(async () => {
    const [documented] = codeBlocks('guides/deployment.md', 'nginx')
    const location = (name: string, url: string) =>
      documented.replaceAll('/chain', `/${name}`).replace('http://127.0.0.1:3000', url)
    const untold = (text: string) => text.replace(/.*X-Forwarded-Prefix.*/, '')
    const keyed = (await store.serve({ requireKey: true })).url
    key = (await createKey(store.db, keyRequest.parse({ admin: true }))).key
    origin = await startNginx(`${location('told', store.url)} ${untold(location('un/told', store.url))}
      ${untold(location('keyed', keyed))}
      location /bare/ { proxy_pass ${store.url}/; proxy_set_header Host $host; }`)
  })

  it.each(['told', 'un/told', 'bare'])('/%s/ keeps its links and streams under the prefix', async (name) => {
    const root = `${origin}/${name}`
    expect(await statusOf(root, { host: 'public.example', 'accept-encoding': 'gzip' })).toBe(200)
    const { servers } = await (await fetch(`${root}/openapi.json`)).json()
    expect(new URL(`${servers[0].url}/v1/events`, `${root}/openapi.json`).href).toBe(`${root}/v1/events`)
    const { links } = await (await fetch(`${root}/`, { headers: { accept: 'application/json' } })).json()
    expect(new URL(links.docs, `${root}/`).href).toBe(`${root}/docs`)
    const old = await fetch(`${root}/events`)
    expect(new URL(/<(.*)>/.exec(old.headers.get('link')!)![1], old.url).href).toBe(`${root}/v1/events`)
    const headers = { 'x-api-key': key }
    const job = await fetch(`${root}/v1/admin/versions/1/activate`, { method: 'POST', headers })
    expect(new URL(job.headers.get('location')!, job.url).href).toContain(`${root}/v1/admin/jobs/`)

    const stream = await fetch(`${root}/v1/events/stream`)
    await source.commit([block(++height, 1)])
    let text = ''
    for await (const chunk of stream.body!.pipeThrough(new TextDecoderStream())) {
      text += chunk
      if (text.includes(`"block_number":${height}`)) break
    }
    expect(text).toContain(`"block_number":${height}`)
  })

  it('keeps the cookie to the prefix that it is told', async () => {
    const reply = await fetch(`${origin}/told/v1/auth/session`, { method: 'POST', headers: { 'x-api-key': key } })
    expect(reply.headers.get('set-cookie')).toContain('Path=/told;')
  })

  it.each(['told', 'un/told'])('/%s/ passes a WebSocket', async (name) => {
    const socket = await openSocket(`${origin}/${name}`, { host: 'public.example', origin: 'http://public.example' })
    socket.send(JSON.stringify({ type: 'subscribe', id: 1, channel: 'events' }))
    expect(JSON.parse(String((await once(socket, 'message'))[0]))).toMatchObject({ type: 'subscribed' })
    socket.close()
  })

  describeInBrowser('in a browser', () => {
    it('signs in, and shows the dashboard and the explorer, with no word of the prefix', async () => {
      const root = `${origin}/keyed`
      const { page } = await openPage()
      const asked: string[] = []
      page.on('request', (request) => request.url().startsWith('http') && asked.push(request.url()))
      await page.goto(root)
      await page.getByLabel('API key').fill(key)
      await page.keyboard.press('Enter')
      await page.getByRole('region', { name: 'Sources', exact: true }).getByText('eth').first().waitFor()

      await page.goto(`${root}/docs#/About/getOpenApi`)
      await page.getByRole('button', { name: 'Execute' }).click()
      expect(await page.locator('.request-url pre').textContent()).toBe(`${root}/openapi.json`)
      expect(asked.filter((url) => !url.startsWith(root) && !url.endsWith('favicon.ico'))).toEqual([])
    })
  })
})
