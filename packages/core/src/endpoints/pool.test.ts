import { getEventListeners, once } from 'node:events'
import { createServer } from 'node:http'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { until } from '../../../../tests/support/until.ts'
import {
  defaultConnection,
  describeError,
  EndpointPool,
  httpFailure,
  httpRequest,
  jsonBody,
  NodeError,
  silentLogger,
} from '../index.ts'

const ok = (response, body = {}) => response.end(JSON.stringify(body))
const status =
  (code, headers?, body = '') =>
  (response) =>
    response.writeHead(code, headers).end(body)
const hang = () => {}

/** A node whose `script` answers the first requests, and `answer` the rest. It tells its network at /id. */
async function startNode(...script) {
  const node = { url: '', network: 'main', answer: ok, times: [], idTimes: [], headers: {} }
  const server = createServer((request, response) => {
    const isId = request.url === '/id'
    node[isId ? 'idTimes' : 'times'].push(Date.now())
    node.headers = request.headers
    if (isId) node.network === 'silent' || ok(response, { chain: node.network })
    else (script.shift() ?? node.answer)(response)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  node.url = `http://127.0.0.1:${server.address().port}`
  const close = () => void server.close().closeAllConnections()
  onTestFinished(close)
  return Object.assign(node, { close })
}

function poolOf(nodes, { identify = false, ...settings } = {}) {
  const urls = nodes.map(({ url }) => url)
  const connection = { ...defaultConnection({ blockTimeMs: 1, defaults: { pollIntervalMs: 1 } }, urls), ...settings }
  const reports = []
  const logged = []
  const record = (fields, message) => logged.push({ ...fields, message })
  const get = async (endpoint, signal, url?) => {
    const reply = await httpRequest(endpoint, connection, { url }, signal)
    if (reply.status !== 200) throw httpFailure(endpoint, reply)
    return jsonBody(endpoint, reply)
  }
  const pool = new EndpointPool({
    connection,
    log: { ...silentLogger, debug: record, warn: record },
    observer: { onRequest: (report) => reports.push(report) },
    identify: identify ? (endpoint, signal) => get(endpoint, signal, `${endpoint.url}/id`) : undefined,
  })
  /** Gives the node that answered. */
  const ask = (options = {}) =>
    pool.request({ method: 'ask', signal: new AbortController().signal, ...options }, async (endpoint, signal) => {
      const { head, fault } = await get(endpoint, signal)
      if (fault) throw new NodeError(fault, `The node says ${fault}.`)
      if (head !== undefined) pool.reportHead(endpoint, head)
      return nodes[urls.indexOf(endpoint.url)]
    })
  return { pool, ask, reports, logged, faults: () => reports.map(({ fault }) => fault) }
}

const says = (body) => (response) => ok(response, body)
const gaps = (times) => times.slice(1).map((time, at) => time - times[at])

describe('retries', () => {
  it.each([
    ['an error status', status(503), 'unavailable'],
    ['a dropped connection', (response) => response.destroy(), 'unavailable'],
    ['a page of HTML', status(200, {}, '<html>'), 'unavailable'],
    ['a cut-off reply', (r) => r.writeHead(200, { 'content-length': 9 }).write('{}', () => r.destroy()), 'unavailable'],
    ['silence', hang, 'timeout'],
    ['a reply that stalls halfway', (response) => response.write('{'), 'timeout'],
  ])('asks again after %s', async (_name, failure, fault) => {
    const node = await startNode(failure)
    const { ask, faults } = poolOf([node], fault === 'timeout' ? { timeoutMs: 400 } : {})
    expect(await ask()).toBe(node)
    expect([faults()[0], faults().at(-1)]).toEqual([fault, null])
  })

  it('backs off further each time, then gives up with the reason', async () => {
    const node = await startNode()
    node.answer = status(502, {}, 'upstream\n down')
    const failure = { fault: 'unavailable', retryable: true, message: `${node.url} answered HTTP 502: upstream down.` }
    await expect(poolOf([node]).ask()).rejects.toMatchObject(failure)
    expect(gaps(node.times).map((gap, at) => gap >= 49 * 2 ** at)).toEqual([true, true, true])
  })

  it('times out a call that takes no signal', async () => {
    const { pool } = poolOf([await startNode()], { timeoutMs: 20 })
    const request = { method: 'sdk', signal: new AbortController().signal, passThrough: ['timeout'] }
    await expect(pool.request(request, () => new Promise(hang))).rejects.toThrow(/sdk at .* no reply within 20 ms/)
  })

  it.each(['too_large', 'refused', 'chain_changed'])('hands %s to the caller at once', async (fault) => {
    const nodes = [await startNode(says({ fault })), await startNode()]
    const { ask } = poolOf(nodes)
    await expect(ask()).rejects.toMatchObject({ fault })
    expect(await ask()).toBe(nodes[0])
    expect(nodes[1].times).toEqual([])
  })

  it('stops reading a reply that is too large', async () => {
    let closed = false
    const endless = (response) => response.on('close', () => (closed = true)).write('x'.repeat(2000))
    const { ask } = poolOf([await startNode(endless)], { maxReplyBytes: 1000 })
    await expect(ask()).rejects.toMatchObject({ fault: 'too_large', message: expect.stringContaining('max_reply_mb') })
    await until(() => closed)
  })

  it.each([
    ['a request', hang],
    ['a pause', status(429, { 'retry-after': '600' })],
  ])('aborts %s', async (_name, answer) => {
    const node = await startNode(answer)
    const { ask, reports } = poolOf([node], { timeoutMs: 600_000 })
    const controller = new AbortController()
    const asking = ask({ signal: controller.signal })
    await until(() => (answer === hang ? node.times : reports).length)
    controller.abort()
    await expect(asking).rejects.toMatchObject({ name: 'AbortError' })
    expect(node.times).toHaveLength(1)
  })

  it('leaves no listener on a long-lived signal', async () => {
    const { signal } = new AbortController()
    await poolOf([await startNode(status(500))], { identify: true }).ask({ signal })
    expect(getEventListeners(signal, 'abort')).toEqual([])
  })
})

describe('pace', () => {
  it('obeys Retry-After in seconds and as a date, for every caller', async () => {
    const date = new Date(Math.ceil(Date.now() / 1000) * 1000 + 1000)
    const inSeconds = await startNode(status(429, { 'retry-after': '1' }))
    const byDate = await startNode(status(503, { 'retry-after': date.toUTCString() }))
    await Promise.all(
      [inSeconds, byDate].map(async (node) => {
        const { ask, reports } = poolOf([node])
        await Promise.all([ask(), until(() => reports.length).then(() => ask())])
      }),
    )
    expect(gaps(inSeconds.times)[0]).toBeGreaterThanOrEqual(1000)
    expect(byDate.times[1]).toBeGreaterThanOrEqual(date.getTime())
  })

  it('keeps to the request rate, identity checks included', async () => {
    const node = await startNode()
    const { ask } = poolOf([node], { requestsPerSecond: 10, identify: true })
    const started = Date.now()
    await Promise.all([ask(), ask(), ask()])
    expect(node.times.map((time, at) => time - started >= 98 * (at + 1))).toEqual([true, true, true])
  })
})

describe('failover', () => {
  it('moves to the next endpoint, and returns to the first after the cooldown', async () => {
    const [first, second] = [await startNode(status(500)), await startNode()]
    const { ask } = poolOf([first, second], { cooldownMs: 400 })
    expect(await ask()).toBe(second)
    await until(async () => (await ask()) === first)
    expect(gaps(first.times)[0]).toBeGreaterThanOrEqual(400)
  })

  it('passes over a closed port and a rejected key', async () => {
    const nodes = [await startNode(), await startNode(status(401)), await startNode()]
    nodes[0].close()
    const { ask, faults } = poolOf(nodes)
    expect([await ask(), await ask()]).toEqual([nodes[2], nodes[2]])
    expect(faults()).toEqual(['unavailable', 'unusable', null, null])
  })

  it('leaves an endpoint whose head stands still, and stays with one that advances', async () => {
    const [stuck, live] = [await startNode(), await startNode()]
    stuck.answer = says({ head: 7 })
    live.answer = (response) => ok(response, { head: 7 + live.times.length })
    const { ask, logged } = poolOf([stuck, live], { stallMs: 100 })
    await until(async () => (await ask()) === live)
    expect(live.times[0] - stuck.times[0]).toBeGreaterThanOrEqual(100)
    await until(async () => (await ask()) && Date.now() - live.times[0] > 200)
    expect(logged).toEqual([{ endpoint: stuck.url, head: 7, message: expect.stringContaining('does not advance') }])
  })

  it('gives up on history only when every endpoint says that it is gone', async () => {
    const gone = says({ fault: 'history_unavailable' })
    const nodes = [await startNode(gone, gone, gone), await startNode(ok, gone, status(401))]
    const { ask } = poolOf(nodes)
    expect(await ask()).toBe(nodes[1])
    await expect(ask()).rejects.toMatchObject({ fault: 'history_unavailable', retryable: false })
    await expect(ask()).rejects.toMatchObject({ fault: 'unusable', retryable: true })
  })
})

describe('identity', () => {
  it('never uses an endpoint of another network, also one that comes back changed', async () => {
    const [first, second] = [await startNode(ok, ok, status(502)), await startNode()]
    second.network = 'test'
    const { ask, pool } = poolOf([first, second], { identify: true })
    await Promise.all([ask(), ask()])
    expect(first.idTimes).toHaveLength(1)

    first.network = 'test'
    await expect(ask()).rejects.toThrow(/another network: its chain is test, not main/)
    expect([first.times.length, second.times.length]).toEqual([3, 0])
    expect(pool.network).toEqual({ chain: 'main' })
  })

  it('reports a node that never answers after one timeout of the default length', async () => {
    const node = await startNode()
    node.network = 'silent'
    const { ask, logged, faults } = poolOf([node], { identify: true })
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    onTestFinished(() => void vi.useRealTimers())
    const failure = ask().catch((error) => error)
    await vi.advanceTimersByTimeAsync(30_000)
    expect((await failure).message).toMatch(/no reply within 30000 ms/)
    expect([faults(), logged.length]).toEqual([['timeout'], 1])
  })

  it('lets each caller abort alone while the check is shared', async () => {
    const node = await startNode()
    node.network = 'silent'
    const { ask } = poolOf([node], { identify: true, timeoutMs: 600_000 })
    const controllers = [new AbortController(), new AbortController(), new AbortController()]
    const [checker, leaver, stayer] = controllers.map(({ signal }) => ask({ signal }))
    await until(() => node.idTimes.length)

    controllers[1].abort()
    await expect(leaver).rejects.toMatchObject({ name: 'AbortError' })
    node.network = 'main'
    controllers[0].abort(new NodeError('chain_changed', 'Not needed any more.'))
    await expect(checker).rejects.toThrow('Not needed')
    expect(await stayer).toBe(node)
  })
})

describe('secrets', () => {
  it('sends credentials, and shows none that the node echoes', async () => {
    const node = await startNode()
    const secrets = ['100%-pass', 'pathkey0123456789', 'query+key/01234=']
    const url = `${node.url.replace('//', `//me:${secrets[0]}@`)}/v3/${secrets[1]}?key=${secrets[2]}`
    const basic = btoa(`me:${secrets[0]}`)
    node.answer = status(403, {}, `bad ${secrets.join(' ')} ${basic}\0`)
    const { ask, reports, logged } = poolOf([{ url }], { headers: { 'x-api-key': 'header' } })

    const message = describeError(await ask().catch((error) => error))
    expect(node.headers).toMatchObject({ authorization: `Basic ${basic}`, 'x-api-key': 'header' })
    expect(message).toContain(`${node.url} answered HTTP 403: bad *** *** *** ***\ufffd.`)
    for (const secret of secrets) expect(JSON.stringify([reports, logged])).not.toContain(secret)
  })
})
