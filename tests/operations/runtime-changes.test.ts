import { toEventSelector } from 'viem/utils'
import { beforeAll, describe, expect, it } from 'vitest'
import { CHAINS, type SimulatedNetwork, sourceConfig } from '#devnet'
import { word } from '#devnet/evm'
import { ALICE, BOB } from '../../adapters/evm/src/test/harness.ts'
import { chainOfPayments, payment } from '../../adapters/evm/src/test/transaction-chain.ts'
import { startReceiver } from '../../packages/delivery/src/test/receiver.ts'
import { EvmNode } from '../../packages/devnet/src/evm/node.ts'
import { type AdminClient, adminClient, createKey } from '../support/admin.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { minedNetwork } from '../support/networks.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { openStream } from '../support/sse.ts'
import { until } from '../support/until.ts'

const TOKEN = `0x${'70'.repeat(20)}`
const log = (name: string, amount: number) => ({
  address: TOKEN,
  topics: [toEventSelector(`${name}(address,address,uint256)`), word(ALICE), word(BOB)],
  data: word(amount),
})

/** The config has `home`, on chain 10. A source of every family is added through a process that only serves. */
describe('changes at run time', { sequential: true }, () => {
  const chain = chainOfPayments([[payment(1), payment(2, { receipt: { status: '0x0' } })]], 1)
  let networks: SimulatedNetwork[]
  let config: Record<string, unknown>
  let project: Project
  let indexer: RunningCli
  let cli: RunningCli
  let admin: AdminClient
  let key: string
  let receiver: Awaited<ReturnType<typeof startReceiver>>

  const body = (network: SimulatedNetwork, more = {}) => ({
    ...sourceConfig(network),
    name: network.chain,
    poll_interval_ms: 200,
    headers: { 'x-key': 'hush-header' },
    urls: sourceConfig(network).urls.map((url) => url.replace('//', '//user:hush-password@')),
    ...more,
  })
  const expectAll = async () => {
    for (const network of networks) await expectIndexed(project, network.chain, network)
  }
  const sources = async () => (await cli.get('/v1/status')).body.sources
  const settled = () => until(async () => (await sources()).every(({ adding }: any) => adding === null))
  const homeEvents = async () =>
    (await cli.get('/v1/events?chain_id=10&kind=event&order=asc')).body.data.map(
      (row: any) => `${row.name} ${row.args.value}`,
    )
  const eventsBecome = (expected: string[]) => expect.poll(homeEvents, { timeout: 30_000 }).toEqual(expected)
  const graphql = async (query: string) => (await cli.get(`/v1/graphql?query=${encodeURIComponent(query)}`)).body

  beforeAll(async () => {
    chain.chainId = 10
    for (const amount of [2, 3, 4]) chain.mine([log('Transfer', amount), log('Approval', amount)])
    const node = await EvmNode.start(chain)
    closeAtEnd(() => node.close())
    networks = await Promise.all(CHAINS.map((family) => minedNetwork(family, 4, 2)))
    receiver = await startReceiver()
    const monitor = (success: boolean) => ({
      type: 'transaction',
      filter: { chain_id: 10, to_block: 1, success },
      when: 'seen',
      webhook: { url: receiver.url },
    })
    const contracts = [{ name: 'coin', address: TOKEN, standard: 'erc20', events: ['Transfer'] }]
    config = {
      sources: {
        home: {
          chain: 'evm',
          urls: [node.url],
          start_block: 1,
          poll_interval_ms: 200,
          transactions: [ALICE],
          contracts,
        },
      },
      subscriptions: { failed: monitor(false), succeeded: monitor(true) },
      delivery: { allow_private_addresses: ['127.0.0.1'] },
      log_level: 'debug',
    }
    project = await createProject(config, { files: { 'secret.json': '["event Secret()"]' } })
    indexer = await project.start('--role', 'indexer')
    ;[cli, key] = await Promise.all([project.start('--role', 'api'), createKey(project, '--admin')])
    admin = await adminClient(project, cli, key)
  })

  it('sends failed and successful transactions to their own monitors', async () => {
    await receiver.waitFor(2)
    const told = receiver.messages.map(({ status, data }) => `${data.chain_id} ${data.value} ${status}`)
    expect(told.sort()).toEqual(['10 1 unconfirmed', '10 2 failed'])
    expect(await graphql('{ transactions(filter: { success: false }) { rows { chain_id value } } }')).toEqual({
      data: { transactions: { rows: [{ chain_id: '10', value: '2' }] } },
    })
  })

  it('refuses a source that would load a module, read a file or a variable, or lead inside', async () => {
    const [evm, , near] = networks as [SimulatedNetwork, SimulatedNetwork, SimulatedNetwork]
    const inside = evm.endpoints[0]!.keys.urls[0]!.replace('127.0.0.1', '127.0.0.2')
    const refusals: [object, number, string][] = [
      [body(evm, { chain: './adapter.mjs' }), 400, 'must be one of: evm'],
      [body(evm, { contracts: [{ address: TOKEN, abi: 'secret.json' }] }), 400, 'cannot read files'],
      [body(evm, { urls: [`\${DATABASE_URL}`] }), 400, 'urls'],
      [body(evm, { urls: [inside] }), 400, 'private'],
      [body(evm, { history: { service: 'portal', url: inside } }), 400, 'private'],
      [body(near, { rpc_urls: [inside] }), 400, 'private'],
      [body(evm, { rpc: {} }), 400, 'only in the config'],
      [body(evm, { stat_block: 1 }), 400, 'start_block'],
      [body(evm, { name: 'home' }), 409, 'already'],
    ]
    for (const [given, status, message] of refusals) {
      expect(await admin('POST', '/sources', given)).toMatchObject({ status, text: expect.stringContaining(message) })
    }
    expect((await admin('GET', '/sources')).body.data).toEqual([])
    expect((await admin('DELETE', '/sources/home?purge=true')).status).toBe(404)
  })

  it('indexes an added source of every family, and tells rows apart by chain id', async () => {
    const stream = await openStream(`${cli.url}/v1/events/stream?chain_id=0x7a69`)
    for (const network of networks)
      expect(await admin('POST', '/sources', body(network))).toMatchObject({ status: 201 })
    await expectAll()

    const known = await project.query('select source, chain_id from chainsink.source_networks order by 1')
    expect(known).toEqual((await sources()).map(({ name, chain_id }: any) => ({ source: name, chain_id })))
    expect(new Set(known.flatMap((row) => row.chain_id ?? [])).size).toBe(CHAINS.length + 1)
    for (const { source, chain_id } of known) {
      for (const route of ['events', 'transfers', 'tokens']) {
        const { data } = (await cli.get(`/v1/${route}?chain_id=${encodeURIComponent(chain_id)}`)).body
        expect(new Set(data.map((row: any) => `${row.source} ${row.chain_id}`))).toEqual(
          new Set([`${source} ${chain_id}`]),
        )
      }
    }
    expect((await graphql('{ transfers(filter: { chain_id: 10 }) { rows { source } } }')).data.transfers.rows).toEqual(
      Array(4).fill({ source: 'home' }),
    )
    expect((await cli.get('/v1/events?chain_id=999')).body.data).toEqual([])
    await stream.waitFor(({ messages }) => messages.length === 8)
    expect(new Set(stream.frames.flatMap(({ data }) => data?.source ?? []))).toEqual(new Set(['evm']))
  })

  it('adds an event to an indexed contract, with its history and nothing twice', async () => {
    const further = {
      source: 'home',
      name: 'coin',
      address: TOKEN,
      standard: 'erc20',
      events: ['Transfer', 'Approval'],
    }
    const added = await admin('POST', '/contracts', { ...further, end_block: 3 })
    expect(added).toMatchObject({ status: 201, body: { start_block: 1, end_block: 3 } })
    expect((await admin('POST', '/contracts', { ...further, end_block: 3 })).status).toBe(409)
    await eventsBecome(['Transfer 2', 'Approval 2', 'Transfer 3', 'Approval 3', 'Transfer 4'])
    expect((await cli.get('/v1/contracts?source=home')).body.data).toHaveLength(1)

    const end = (end_block: number | null) => admin('PATCH', `/contracts/${added.body.id}`, { end_block })
    expect((await end(0)).status).toBe(400)
    await end(2)
    await eventsBecome(['Transfer 2', 'Approval 2', 'Transfer 3', 'Transfer 4'])
    await end(null)
    await eventsBecome(['Transfer 2', 'Approval 2', 'Transfer 3', 'Approval 3', 'Transfer 4', 'Approval 4'])
    for (const view of ['coin_transfer', 'coin_approval', `transfers where token = '${TOKEN}'`]) {
      expect(await project.query(`select from chainsink.${view}`)).toHaveLength(3)
    }

    for (const { chain: source, contracts } of networks) {
      const [{ name }] = (await cli.get(`/v1/events/alpha?source=${source}`)).body.data
      expect(await admin('POST', '/contracts', { source, ...contracts[0], events: [name] })).toMatchObject({
        status: 201,
      })
    }
    await settled()
    await expectAll()
  })

  it('gives a source another URL, but nothing else to index', async () => {
    const [evm] = networks as [SimulatedNetwork]
    const { urls } = (await evm.addEndpoint()).keys
    expect((await admin('PUT', '/sources/evm', body(evm, { urls, start_block: 2 }))).status).toBe(409)
    const moved = await admin('PUT', '/sources/evm', body(evm, { urls: [`${urls[0]}/hush-path-0123456789`] }))
    expect(moved.body.origins).toEqual([new URL(urls[0]!).origin])
    evm.endpoints[0]!.behaviour.fault = () => 'drop'
    evm.mine(1, 2)
    await expectIndexed(project, 'evm', evm)
  })

  it('keeps the sources through a restart with a bump, and their secrets to itself', async () => {
    await indexer.stop()
    project.writeConfig({ ...config, app_version: '2' })
    const next = await project.start('--role', 'indexer')
    for (const network of networks) network.mine(1, 2)
    await until(async () => (await cli.get('/v1/status')).body.app_version === '2')
    await expectAll()

    const [{ tables }] = await project.query(
      `select string_agg(query_to_xml('table ' || oid::regclass, true, false, '')::text, '') as tables
       from pg_class where relnamespace = 'chainsink'::regnamespace and relkind = 'r' and not relispartition`,
    )
    expect(tables).toContain('<sealed>v1.')
    const replies = [await admin('GET', '/sources'), await cli.get('/v1/status')].map(({ text }) => text)
    expect(replies[0]).toContain('"name":"cosmos"')
    for (const text of [tables, ...replies, ...[indexer, next, cli].map(({ stdout, stderr }) => stdout + stderr)]) {
      expect(text).not.toContain('hush')
    }
  })

  it('removes a source with its rows, and lets another network take the name', async () => {
    const stream = await openStream(`${cli.url}/v1/events/stream?chain_id=31337`)
    expect((await admin('DELETE', '/sources/evm')).text).toContain('purge=true')
    expect((await admin('DELETE', '/sources/evm?purge=true')).status).toBe(200)
    await stream.waitFor(({ frames }) => frames.some(({ event }) => event === 'retract'))
    expect(await project.query(`select from chainsink.events where source = 'evm'`)).toEqual([])

    const other = await minedNetwork('evm', 3, 1, 2)
    expect((await admin('POST', '/sources', body(other))).status).toBe(201)
    await expectIndexed(project, 'evm', other)
  })
})
