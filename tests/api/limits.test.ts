import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { pipeline, Readable } from 'node:stream'
import { createGzip } from 'node:zlib'
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { sourceConfig } from '#devnet'
import { adminClient } from '../support/admin.ts'
import { minedNetwork } from '../support/networks.ts'
import { expectedState, expectIndexed } from '../support/oracle.ts'
import { createProject, type RunningCli } from '../support/project.ts'
import { listening } from '../support/servers.ts'
import { openSocket } from '../support/socket.ts'
import { openStream } from '../support/sse.ts'
import { until } from '../support/until.ts'

const heapOf = (megabytes: number) => ({ env: { NODE_OPTIONS: `--max-old-space-size=${megabytes}` } })
const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth)
const repeated = (count: number, part: (at: number) => string, glue = '&') =>
  Array.from({ length: count }, (_, at) => part(at)).join(glue)
const post = (body: string, headers = {}) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', ...headers },
  body,
})

/** A simulated node whose compressed reply never ends. */
function endlessNode() {
  const spaces = Buffer.alloc(2 ** 16, ' ')
  const server = createServer((_request, response) => {
    const endless = new Readable({ read: () => void endless.push(spaces) })
    pipeline(endless, createGzip({ flush: 2 }), response.setHeader('content-encoding', 'gzip'), () => {})
  })
  return listening(server)
}

describe('with default limits and a heap of 160 MB', () => {
  let network: Awaited<ReturnType<typeof minedNetwork>>
  let project: Awaited<ReturnType<typeof createProject>>
  let cli: RunningCli
  let slowQuery: ReturnType<RunningCli['get']>

  beforeAll(async () => {
    network = await minedNetwork('evm', 3, 2)
    const endless = { ...sourceConfig(network), urls: [`http://${await endlessNode()}`], max_reply_mb: 2 }
    project = await createProject(
      { sources: { evm: sourceConfig(network), endless } },
      { files: { 'slow.sql': 'select pg_sleep(600)::text as slept' } },
    )
    cli = await project.start(heapOf(160))
    // It runs out its time beside the other tests.
    slowQuery = cli.get('/v1/views/slow')
    slowQuery.catch(() => {})
    await expectIndexed(project, 'evm', network)
  })

  it('takes a request at each limit', async () => {
    const hashes = repeated(100, (at) => `tx_hash=0x${String(at).padStart(64, '0')}`)
    for (const query of [hashes, repeated(16, (at) => `arg.a${at}=1`), `arg${'.a'.repeat(12)}=${'x'.repeat(1000)}`]) {
      expect((await cli.get(`/v1/events?limit=1000&${query}`)).body).toMatchObject({ data: [] })
    }
    const body = `{"query":"{ __typename }","variables":{"unused":${nested(198)}}}`.padEnd(2 ** 20)
    expect((await cli.get('/v1/graphql', post(body))).body).toEqual({ data: { __typename: 'Query' } })
  })

  it('refuses a request past a limit, and names the limit', async () => {
    const refusals: [string, RequestInit | undefined, number, string][] = [
      [`/v1/events?name=${'x'.repeat(17_000)}`, undefined, 431, '16 KiB'],
      ['/v1/events', { headers: { cookie: 'x'.repeat(17_000) } }, 431, '16 KiB'],
      ['/v1/graphql', post('{}'.padEnd(2 ** 20 + 1)), 413, '1 MiB'],
      ['/v1/graphql', post(`{"query":"{ __typename }","variables":{"a":${nested(400_000)}}}`), 400, '200 deep'],
      [`/v1/graphql?query={__typename}&variables={"a":${nested(5000)}}`, undefined, 400, '200 deep'],
      [`/v1/events?${repeated(101, (at) => `name=${at}`)}`, undefined, 400, '100 values'],
      [`/v1/events?name=${'x'.repeat(1001)}`, undefined, 400, '1000 characters'],
      [`/v1/events?${repeated(17, (at) => `arg.a${at}=1`)}`, undefined, 400, 'takes 16'],
      [`/v1/events/stream?arg${'.a'.repeat(13)}=1`, undefined, 400, '12 deep'],
      ['/v1/events?arg.a.0.1.2.3=1', undefined, 400, 'more than 3 numbers'],
      ['/v1/events?limit=1001', undefined, 400, 'at most 1000'],
      [`/v1/views/events?${repeated(101, (at) => `name=${at}`)}`, undefined, 400, '100 values'],
    ]
    for (const [path, init, status, limit] of refusals) {
      const reply = await cli.get(path, init)
      expect([reply.status, reply.body.error?.message]).toEqual([status, expect.stringContaining(limit)])
    }
  })

  it('counts a compressed body as what it unpacks to', async () => {
    const packed = await Readable.from(Array(64).fill(Buffer.alloc(2 ** 20, ' ')))
      .pipe(createGzip({ level: 1 }))
      .toArray()
    const init = { ...post('', { 'content-encoding': 'gzip' }), body: Buffer.concat(packed) }
    expect(init.body.length).toBeLessThan(2 ** 20)
    expect((await cli.get('/v1/graphql', init)).body.error.code).toBe('request_too_large')
  })

  it('refuses deep nesting in an admin body, a GraphQL document and a socket message', async () => {
    const admin = await adminClient(project, cli)
    const added = await admin('POST', '/contracts', { source: 'evm', files: { abi: JSON.parse(nested(3000)) } })
    expect([added.status, added.body.error.message]).toEqual([400, expect.stringContaining('200 deep')])
    const query = `{ events(filter: { name: ${nested(100_000)} }) { count } }`
    expect((await cli.get('/v1/graphql', post(JSON.stringify({ query })))).text).toContain('200 deep')
    const long = JSON.stringify({ query: `{ ${'__typename '.repeat(50_000)} }` })
    expect((await cli.get('/v1/graphql', post(long))).text).toContain('2000 tokens')

    const client = await openSocket(cli.url)
    const answer = await client.ask(`{"type":"subscribe","channel":"events","filter":{"name":${nested(30_000)}}}`)
    expect(answer.error.message).toContain('200 deep')
    client.socket.send(' '.repeat(65_537))
    expect(await client.closed).toBe(1009)
  })

  it('serves 1,000 streams to one address', async () => {
    const streams: Awaited<ReturnType<typeof openStream>>[] = []
    while (streams.length < 1000) {
      streams.push(...(await Promise.all(Array.from({ length: 100 }, () => openStream(`${cli.url}/v1/events/stream`)))))
    }
    network.mine(1, 2)
    await cli.waitFor(() => streams.every((stream) => stream.events.length === 2))
    for (const stream of streams) stream.disconnect()
  })

  it('stops reading a node whose reply has no end, and says which key to raise', async () => {
    const errorOf = async () => (await cli.get('/v1/status')).body.sources.find(({ name }) => name === 'endless').error
    expect(await cli.waitFor(errorOf)).toMatch(/over 2097152 bytes.*max_reply_mb/)
  })

  it('ends a query after 10 s, and has gone on indexing through all of this', async () => {
    expect(await slowQuery).toMatchObject({ status: 504, body: { error: { code: 'query_timeout' } } })
    network.mine(1, 2)
    await expectIndexed(project, 'evm', network)
    expect(cli.logs.filter(({ msg }) => msg === 'request failed')).toEqual([])
    expect(await cli.stop()).toBe(0)
  })
})

describe('streams per client', () => {
  async function serve(api: object) {
    const project = await createProject({ sources: { evm: sourceConfig(await minedNetwork('evm', 1, 1)) }, api })
    const cli = await project.start(heapOf(160))
    onTestFinished(() => cli.kill())
    return { project, cli, stream: (headers = {}) => openStream(`${cli.url}/v1/events/stream`, headers) }
  }
  const from = (addresses: string) => ({ 'x-forwarded-for': addresses })

  it('are counted over all transports, whatever address a client claims, and freed when they end', async () => {
    const { cli, stream } = await serve({ max_streams_per_client: 3 })
    const first = await stream(from('192.0.2.1'))
    const client = await openSocket(cli.url)
    expect((await client.subscribe(1, 'events')).type).toBe('subscribed')

    await expect(stream(from('192.0.2.2'))).rejects.toThrow(/429.*too_many_streams.*api.trusted_proxies/)
    await expect(openSocket(cli.url)).rejects.toThrow('429')
    expect((await client.subscribe(2, 'events')).error.code).toBe('too_many_streams')
    const query = 'subscription { state { events { count } } }'
    const subscribed = await cli.get('/v1/graphql', post(JSON.stringify({ query }), { accept: 'text/event-stream' }))
    expect(subscribed.text).toContain('too_many_streams')
    expect((await cli.get('/v1/events')).status).toBe(200)

    first.disconnect()
    client.socket.close()
    const reopen = () => until(() => stream().catch(() => null))
    const [second] = [await reopen(), await reopen()]
    second.disconnect()
    await until(async () => /^chainsink_streams 1$/m.test((await cli.get('/metrics')).text))

    // Neither a request that fails nor one that is pipelined keeps its place.
    expect((await cli.get('/v1/events/stream?after=nonsense')).status).toBe(400)
    const pipelined = connect(Number(new URL(cli.url).port), '127.0.0.1')
    pipelined.write('GET /v1/events/stream HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(2))
    await once(pipelined, 'data')
    pipelined.destroy()
    await reopen()
    await reopen()
    await expect(stream()).rejects.toThrow('429')
  })

  it('are counted by the address that a trusted proxy gives, up to the limit of the process', async () => {
    const { stream } = await serve({ max_streams_per_client: 1, max_streams: 2, trusted_proxies: '127.0.0.1' })
    await stream(from('192.0.2.1'))
    await expect(stream(from('192.0.2.9, 192.0.2.1'))).rejects.toThrow('429')
    await stream(from('192.0.2.2'))
    await expect(stream(from('192.0.2.3'))).rejects.toThrow(/503.*server_full/)
  })
})

it('indexes a block of 100,000 events in a heap of 384 MB', async () => {
  const network = await minedNetwork('evm', 1, 100_000)
  network.mine(1, 2)
  const project = await createProject({ sources: { evm: { ...sourceConfig(network), timeout_ms: 120_000 } } })
  const { code, stderr } = await project.run('start', '--once', heapOf(384))
  expect(code, stderr).toBe(0)
  const [stored] = await project.query(
    `select (select count(distinct event_index)::int from chainsink.events where block_number = 1) as events,
       (select count(*)::int from chainsink.transfers) as transfers,
       (select json_object_agg(token || ' ' || holder, json_build_array(amount::text, block_number))
        from chainsink.balances) as balances`,
  )
  expect(stored).toEqual({ events: 100_000, transfers: 100_002, balances: expectedState(network.transfers()).balances })
}, 300_000)
