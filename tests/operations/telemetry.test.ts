import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { describe, expect, it } from 'vitest'
import { sourceConfig } from '#devnet'
import { closeAtEnd } from '../support/cleanup.ts'
import { LIST_LOADS, loadedModules } from '../support/loaded-modules.ts'
import { minedNetwork } from '../support/networks.ts'
import { ROOT } from '../support/paths.ts'
import { createProject } from '../support/project.ts'

const SECRET = 'k3y-of-the-endpoint'
const TRACE = '0af7651916cd43dd8448eb211c80319c'

async function startCollector() {
  const exports: { path?: string; type?: string; body: Buffer }[] = []
  const server = createServer(async (request, response) => {
    exports.push({ path: request.url, type: request.headers['content-type'], body: await buffer(request) })
    response.end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  closeAtEnd(async () => void server.close().closeAllConnections())
  // Nothing is sent on a timer within the test, so what arrives was flushed at exit.
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  return { exports, env: { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_BSP_SCHEDULE_DELAY: '600000' } }
}

async function setUp() {
  const network = await minedNetwork('evm', 30, 2)
  const source = sourceConfig(network)
  const urls = [`${source.urls[0]}/${SECRET}`]
  return { network, project: await createProject({ sources: { evm: { ...source, urls, poll_interval_ms: 1000 } } }) }
}

describe('telemetry', () => {
  it('exports spans without secrets, and serves every metric that an alert rule names', async () => {
    const { network, project } = await setUp()
    const { exports, env } = await startCollector()
    const cli = await project.start({ env: { ...env, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' } })
    await project.waitForBlock('evm', network.head)
    await cli.get(`/v1/events/tx/${SECRET}?name=${SECRET}`, {
      headers: { traceparent: `00-${TRACE}-b7ad6b7169203331-01` },
    })
    await cli.waitFor(async () => (await cli.get('/v1/status')).body.sources[0].state === 'live')

    const { text: metrics } = await cli.get('/metrics')
    const rules = readFileSync(join(ROOT, 'deploy/prometheus-alerts.yml'), 'utf8')
    const named = new Set(rules.match(/chainsink_\w+/g))
    expect(named.size).toBeGreaterThan(3)
    for (const name of named) expect(metrics).toContain(`# TYPE ${name} `)
    expect(await cli.stop()).toBe(0)

    const bodies = exports.map(({ body }) => String(body))
    const spans = bodies.flatMap((body) => JSON.parse(body).resourceSpans[0].scopeSpans[0].spans)
    const attributesOf = (name) => {
      const { attributes } = spans.find((span) => span.name === name)
      return Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]))
    }
    for (const name of ['fetch', 'decode', 'commit']) {
      expect(attributesOf(name)).toMatchObject({ 'chainsink.source': 'evm', 'chainsink.from_block': 1 })
    }
    expect(attributesOf('node request')).toMatchObject({ 'chainsink.source': 'evm', 'rpc.method': expect.any(String) })
    expect(spans.find(({ traceId }) => traceId === TRACE).name).toBe('GET /v1/events/tx/{hash}')
    expect(bodies.join()).not.toContain(SECRET)
  })

  it('speaks protobuf by default, and loads neither the SDK nor the job queue unasked', async () => {
    const { project } = await setUp()
    const listing = { NODE_OPTIONS: `--import=${LIST_LOADS}` }
    const { exports, env } = await startCollector()
    const traced = await project.run('start', '--once', { env: { ...listing, ...env } })
    expect(loadedModules(traced.stderr).join()).toContain('@opentelemetry/sdk-trace')
    expect(exports[0]).toMatchObject({ path: '/v1/traces', type: 'application/x-protobuf' })
    expect(exports[0]!.body.includes('commit')).toBe(true)

    const plain = await project.run('start', '--once', { env: listing })
    expect(plain.code).toBe(0)
    // prom-client needs OpenTelemetry's small API package.
    expect(
      loadedModules(plain.stderr).filter((path) => /@opentelemetry\/(?!api\/)|graphile-worker/.test(path)),
    ).toEqual([])
  })
})
