import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, it } from 'vitest'
import { createClient } from '#client'
import { accountAddress, contractAddress, scv, startNetwork } from '#devnet/soroban'
import { closeAtEnd } from '../support/cleanup.ts'
import { ROOT } from '../support/paths.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { openStream } from '../support/sse.ts'
import { until } from '../support/until.ts'

const KEY = 'the-operators-own-key'
const headers = { 'X-Api-Key': KEY }
const contract = contractAddress('pulse')
const [ann, bob] = [scv.address(accountAddress('ann')), scv.address(accountAddress('bob'))]
/** It is decoded, and only its bytes tell that the amount came in a map. */
const paid = { contract, topics: [scv.symbol('transfer'), ann, bob], value: scv.struct({ amount: scv.i128(5n) }) }
const pinged = { contract, topics: [scv.symbol('ping')], value: scv.u32(1), type: 'system' as const }

let network: Awaited<ReturnType<typeof startNetwork>>
let project: Project
let cli: RunningCli
let first: number
let ledger: ReturnType<typeof network.emit>
const get = (path: string) => cli.get(path, { headers })

beforeAll(async () => {
  network = await startNetwork({ seed: 1 })
  closeAtEnd(() => network.close())
  network.mine(2, 1)
  network.mine(1, 0)
  first = network.head
  project = await createProject({})
  project.writeFile('config.toml', readFileSync(join(ROOT, 'examples/soroban-pulse/config.toml')))
  cli = await project.start({
    env: {
      DATABASE_URL: project.database!.url,
      STELLAR_RPC_URL: network.endpoints[0]!.keys.urls[0]!,
      START_LEDGER: '0',
      PORT: '0',
      API_KEY: KEY,
      INDEXER_SOURCES__STELLAR__POLL_INTERVAL_MS: '20',
    },
  })
  await project.waitForBlock('stellar', first)
  network.mine(1, 110)
  ledger = network.emit({ events: [paid, ...Array(21).fill(pinged)] })
  await project.waitForBlock('stellar', network.head)
})

it('pages events from the latest ledger on, as Soroban Pulse does', async () => {
  const { body } = await get('/v1/events')
  expect(body).toMatchObject({ total: 132, page: 1, limit: 20, approximate: expect.any(Boolean) })
  expect(body.data).toHaveLength(20)
  const timestamp = new Date(body.data[0].block_time).toISOString().replace('.000', '')
  const { txHash } = ledger.events[0]!
  const expected = { contract_id: contract, tx_hash: txHash, ledger: ledger.sequence, timestamp, created_at: timestamp }
  expect((await get('/events?page=2')).body.data.slice(0, 2)).toMatchObject([
    { ...expected, event_type: 'system', event_data: { topic: pinged.topics, value: pinged.value } },
    {
      ...expected,
      event_type: 'contract',
      event_data: { topic: paid.topics, value: paid.value },
      args: { amount: '5' },
    },
  ])
  const all = (await get('/v1/events?limit=5000&page=0')).body
  expect(all).toMatchObject({ limit: 100, page: 1 })
  const ids = all.data.map(({ id }) => id).filter((id) => /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(id))
  expect(new Set(ids).size).toBe(100)

  const total = async (search) => (await get(`/v1/events?exact_count=true&${search}`)).body.total
  const searches = [
    'event_type=SYSTEM',
    'event_type=diagnostic',
    `to_ledger=${first}`,
    `from_ledger=${ledger.sequence}`,
  ]
  expect(await Promise.all(searches.map(total))).toEqual([21, 0, 0, 22])
  expect((await get('/v1/events?limit=1&fields=ledger, nonsense')).body.data).toEqual([{ ledger: ledger.sequence }])

  for (const path of [`/v1/events/${contract}`, `/v1/events/contract/${contract}`, `/events/contract/${contract}`])
    expect((await get(path)).body, path).toMatchObject({ contract_id: contract, total: 22, limit: 20 })
  const ofTransaction = (await get(`/v1/events/tx/${txHash}`)).body
  expect([ofTransaction.tx_hash, ofTransaction.data.length]).toEqual([txHash, 22])
  expect(await get(`/v1/events/tx/${'0'.repeat(64)}`)).toMatchObject({ status: 200, body: { data: [] } })
  expect((await get('/status')).body).toMatchObject({
    current_ledger: ledger.sequence,
    total_events: 132,
    indexer_status: 'running',
  })
  expect((await get('/openapi.json')).body.paths).toHaveProperty(['/v1/events/contract/{contract}'])
})

it.each([
  ['/v1/events?event_type=other', 400, /event_type.*contract, diagnostic, system/],
  ['/v1/events/stream?event_type=other', 400, /event_type/],
  ['/v1/events?from_ledger=9&to_ledger=8', 400, /from_/],
  ['/v1/events?limit=many', 400, /limit/],
  ['/v1/events/nonsense', 400, /contract/],
  ['/v1/events/tx/12', 400, /hash/],
  [`/v1/events/${contractAddress('silent')}`, 404, /^not found$/],
  ['/nowhere', 404, /^not found$/],
])('refuses %s with text', async (path, status, error) => {
  expect(await get(path)).toMatchObject({ status, body: { error: expect.stringMatching(error) } })
})

it('closes every route but the probes with API_KEY, which can only read', async () => {
  expect((await cli.get('/healthz/live')).body).toEqual({ status: 'alive' })
  for (const path of ['/healthz/ready', '/health'])
    expect((await cli.get(path)).body).toEqual({ status: 'ok', db: 'ok', indexer: 'ok' })
  for (const path of ['/', '/v1/events', '/events/stream', '/status', '/metrics', '/openapi.json', '/v1/transfers']) {
    for (const wrong of [{}, { 'X-Api-Key': `${KEY}x` }])
      expect(await cli.get(path, { headers: wrong }), path).toMatchObject({
        status: 401,
        body: { error: 'unauthorized' },
      })
  }
  expect((await cli.get('/metrics', { headers: { Authorization: `Bearer ${KEY}` } })).status).toBe(200)
  expect((await get('/v1/admin/keys')).status).toBe(403)

  const { token } = (await cli.get('/v1/auth/token', { method: 'POST', headers })).body
  const statusWith = async (text) => (await cli.get(`/v1/events?access_token=${text}`)).status
  const longer = token.replace(/^cst_0_(\d+)/, (_all, ends) => `cst_0_${Number(ends) + 1}`)
  expect(await Promise.all([token, longer, KEY].map(statusWith))).toEqual([200, 401, 401])
  await expect(createClient({ url: cli.url }).status()).rejects.toMatchObject({ code: 'unauthorized', status: 401 })
  expect(cli.stdout + cli.stderr).not.toContain(KEY)
})

it('streams events under the names of both its pages and its stream', async () => {
  const stream = await openStream(`${cli.url}/v1/events/stream?contract_id=${contract}`, headers)
  network.mine(1, 1)
  const { sequence, events } = network.emit({ events: [paid] })
  await until(() => stream.messages.length > 0)
  const [listed] = (await get('/v1/events?limit=1')).body.data
  expect(listed.ledger).toBe(sequence)
  expect(stream.messages).toEqual([
    {
      ...listed,
      contractId: contract,
      type: 'contract',
      txHash: events[0]!.txHash,
      ledgerClosedAt: listed.timestamp,
      topic: paid.topics,
      value: paid.value,
    },
  ])
  stream.disconnect()
})
