import { beforeAll, describe, expect, it } from 'vitest'
import { type EndpointBehaviour, type SimulatedNetwork, sourceConfig, startNetwork } from '#devnet'
import { digest, EvmNode, SimulatedChain, transferLog } from '#devnet/evm'
import { type AdminClient, adminClient, createKey, jobEnded, runJob } from '../support/admin.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { openStream } from '../support/sse.ts'
import { until } from '../support/until.ts'

describe('controls of running sources', () => {
  let network: SimulatedNetwork
  let project: Project
  let cli: RunningCli
  let key: string
  let admin: AdminClient
  let config: Record<string, any>
  /** A second source, whose blocks 1 and 2 hold a log that cannot be decoded. */
  const odd = new SimulatedChain(7)
  const status = async (source: string) =>
    (await cli.get('/v1/status')).body.sources.find(({ name }: { name: string }) => name === source)
  const behave = (behaviour: EndpointBehaviour) => {
    for (const endpoint of network.endpoints) endpoint.behaviour = behaviour
  }
  const restart = async (settings: object) => {
    await cli.kill()
    project.writeConfig({ ...config, ...settings })
    cli = await project.start()
    admin = await adminClient(project, cli, key)
  }

  beforeAll(async () => {
    network = await startNetwork('evm')
    network.mine(60, 2)
    const [token, holder] = [digest('token').slice(0, 42), digest('holder').slice(0, 42)]
    const log = transferLog(token, null, holder, 5n)
    for (const data of ['0x01', '0x02', log.data]) odd.mine([{ ...log, data }])
    odd.head = 30
    const node = await EvmNode.start(odd)
    closeAtEnd(async () => void (await Promise.all([network.close(), node.close()])))
    const contracts = [{ address: token, standard: 'erc20' }]
    config = { sources: { eth: sourceConfig(network), odd: { ...sourceConfig(network), urls: [node.url], contracts } } }
    project = await createProject(config)
    cli = await project.start()
    key = await createKey(project, '--admin')
    admin = await adminClient(project, cli, key)
    await expectIndexed(project, 'eth', network)
    await project.waitForBlock('odd', 30)
  })

  it('pauses one source while the other goes on', async () => {
    expect((await project.run('pause', 'eth')).code).toBe(0)
    network.mine(3, 2)
    odd.mine()
    await project.waitForBlock('odd', 31)
    expect(await status('eth')).toMatchObject({ state: 'paused', block: 60 })
    expect((await admin('POST', '/sources/eht/pause')).body.error.message).toContain('The sources are: eth, odd.')
    expect((await admin('POST', '/sources/eth/resume')).body).toEqual({ source: 'eth', paused: false })
    await expectIndexed(project, 'eth', network)
  })

  it('finds gaps and differences, and repairs them with all that derives from them', async () => {
    expect(await runJob(admin, '/verify', { sample: 25 })).toMatchObject({
      ok: true,
      sources: [{ blocks_compared: 25 }, { blocks_compared: 25 }],
    })
    await project.query(
      `delete from chainsink.events where source = 'eth' and block_number in (10, 11, 62);
       delete from chainsink.transfers where source = 'eth' and block_number in (10, 11, 62);
       update chainsink.transfers set amount = amount + 1 where block_number = 20 and event_index = 0`,
    )
    const found = await project.run('verify')
    expect(found.code).toBe(1)
    expect(found.stdout).toContain(
      [
        'eth: compared 63 of blocks 1 to 63: differs',
        '  gap in blocks 10 to 11',
        '  difference in block 20',
        '  gap in block 62',
        '  events: 6 missing, 0 extra',
        '  transfers: 7 missing, 1 extra',
        '  balances: ',
      ].join('\n'),
    )
    expect(found.stdout).toContain('odd: compared 31 of blocks 1 to 31: no difference')
    expect((await project.run('verify', '--source', 'eth', '--repair')).code).toBe(0)
    await expectIndexed(project, 'eth', network)
    expect(await status('eth')).toMatchObject({ events: 126 })
    expect(await runJob(admin, '/verify')).toMatchObject({ ok: true })
  })

  it('rescans from the node while indexing goes on, and corrects open streams', async () => {
    await project.query(`update chainsink.events set name = 'Wrong' where source = 'eth' and block_number = 30`)
    const stream = await openStream(`${cli.url}/v1/events/stream?source=eth&from_block=0`)
    await stream.waitFor(({ events }) => events.length === 126)
    network.contentRequests.length = 0
    const mining = setInterval(() => network.mine(1, 1), 200)
    const { stdout } = await project.run('rescan', '--source', 'eth', '--from', '25', '--to', '35')
    clearInterval(mining)
    expect(stdout).toBe('eth: rescanned blocks 25 to 35\n  events: 2 removed, 2 added\n')
    expect(network.contentRequests).toContainEqual(expect.objectContaining({ from: 25 }))
    await expectIndexed(project, 'eth', network)
    await stream.waitFor(
      ({ events }) => events.length === network.transfers().length && events.every(({ name }) => name === 'Transfer'),
    )
    stream.disconnect()
  })

  it('refuses a range that is not indexed, a node of another network and one that is far behind', async () => {
    for (const body of [
      { source: 'eth', from: 9, to: 8 },
      { source: 'eth', from: 0, to: 8 },
      { source: 'eth', from: 1, to: 9999 },
      { source: 'eth', from: 'x', to: 8 },
    ]) {
      expect((await admin('POST', '/rescan', body)).status).toBe(400)
    }
    const env = { INDEXER_SOURCES__ETH__URLS: config.sources.odd.urls[0] }
    const elsewhere = await project.run('rescan', '--source', 'eth', '--from', '1', '--to', '9', { env })
    expect([elsewhere.code, elsewhere.stderr]).toEqual([1, expect.stringContaining('serves another network')])
    const lagging = { INDEXER_SOURCES__ETH__URLS: (await network.addEndpoint({ lag: 50 })).keys.urls.join() }
    const behind = await project.run('rescan', '--source', 'eth', '--from', '1', '--to', '9', { env: lagging })
    expect([behind.code, behind.stderr]).toEqual([1, expect.stringMatching(/is at \d+, below \d+/)])
    await expectIndexed(project, 'eth', network)
  })

  it('lists, retries and resolves dead letters', async () => {
    // As a release whose decoder had a fault would have left block 3.
    await project.query(
      `update chainsink.events set args = null where source = 'odd' and block_number = 3;
       insert into chainsink.dead_letters (source, block_number, event_index, stage, error) values ('odd', 3, 0, 'decoder', 'bug')`,
    )
    expect((await project.run('dead-letters', 'list')).stdout).toMatch(/decoder:odd:1:0 .*\n.*\n.*bug\n\(3 of 3 open\)/)
    odd.oldest = 10
    const retried = await project.run('dead-letters', 'retry', '--all')
    expect(retried).toMatchObject({ code: 1, stdout: 'Retried 3; 2 still open.\n' })
    expect((await cli.get('/v1/events?source=odd')).body.data).toMatchObject([{ args: { value: '5' } }, {}, {}])

    expect((await admin('POST', '/dead-letters/resolve', {})).status).toBe(400)
    expect((await admin('POST', '/dead-letters/resolve', { ids: ['decoder:odd:3:0'] })).status).toBe(404)
    expect((await admin('POST', '/dead-letters/resolve', { ids: ['decoder:odd:1:0'] })).body).toEqual({ resolved: 1 })
    expect(await runJob(admin, '/dead-letters/retry', { all: true, source: 'odd' })).toEqual({
      retried: 1,
      remaining: 1,
    })
    expect((await admin('GET', '/dead-letters?resolved=true')).body).toMatchObject({
      total: 1,
      data: [{ block_number: 1 }],
    })
    expect(await status('odd')).toMatchObject({ dead_letters: 1 })
  })

  it('cancels one job, and finishes another after kill -9', async () => {
    behave({ fault: () => 'hang' })
    const begin = async () => (await admin('POST', '/rescan', { source: 'eth', from: 1, to: 9 })).body.id
    const [cancelled, kept] = [await begin(), await begin()]
    await until(async () => (await admin('GET', `/jobs/${kept}`)).body.state === 'running')
    await admin('DELETE', `/jobs/${cancelled}`)
    await cli.kill()
    behave({})
    await restart({})
    expect(await jobEnded(admin, kept)).toMatchObject({ state: 'done', attempts: 2, result: { changed: false } })
    expect(await jobEnded(admin, cancelled)).toMatchObject({ state: 'cancelled', result: null })
  })

  it('waits outside its scan windows, ready and without a request', async () => {
    const inTwoDays = new Date(Date.now() + 2 * 86_400_000).toUTCString().slice(0, 3)
    await cli.kill()
    let requests = 0
    behave({
      fault: () => {
        requests++
        return null
      },
    })
    await restart({ schedule: { windows: inTwoDays } })
    await until(async () => (await status('eth')).state === 'waiting')
    expect((await cli.get('/healthz/ready')).status).toBe(200)
    const once = await project.run('start', '--once')
    expect([once.code, once.stderr]).toEqual([0, expect.stringContaining('waits for a scan window')])
    expect(requests).toBe(0)
  })

  it('prunes the feed and the archive only when told, and refuses a pruned position', async () => {
    const counts = async () =>
      (
        await project.query(
          'select (select count(*) from chainsink._archive)::int as archive, count(*)::int as feed from chainsink._feed',
        )
      )[0]
    expect((await cli.get('/v1/events/stream?after=0', { method: 'HEAD' })).status).toBe(200)
    await project.query(`update chainsink._feed set created_at = now() - interval '2 days' where position <= 3;
      update chainsink._archive set created_at = now() - interval '2 days';
      insert into chainsink._admin_jobs (kind, request, outcome, created_at, finished_at) values
        ('old: ended long ago', '{}', 'done', now() - interval '40 days', now() - interval '31 days'),
        ('old: ended lately', '{}', 'failed', now() - interval '40 days', now() - interval '29 days'),
        ('old: queued', '{}', null, now() - interval '40 days', null);
      insert into chainsink._admin_log (action, details, via, actor, started_at) values
        ('beyond', '{}', 'cli', 'old', now() - interval '366 days'),
        ('within', '{}', 'cli', 'old', now() - interval '364 days')`)
    const before = await counts()
    await restart({
      retention: { feed: '1d', archive: '24h', admin_log: '365d' },
      schedule: { windows: 'mon-sun', time_zone: 'Asia/Tokyo' },
    })
    await cli.waitFor(() => cli.logs.some(({ msg }) => msg === 'pruned'))
    const after = await counts()
    expect(after.feed).toBe(before.feed - 3)
    // The batches of blocks that are not final stay.
    expect(after.archive).toBeGreaterThan(0)
    expect(after.archive).toBeLessThan(before.archive)
    expect(await project.query(`select kind from chainsink._admin_jobs where kind like 'old%' order by id`)).toEqual([
      { kind: 'old: ended lately' },
      { kind: 'old: queued' },
    ])
    expect(await project.query(`select action from chainsink._admin_log where actor = 'old'`)).toEqual([
      { action: 'within' },
    ])
    expect(await cli.get('/v1/events/stream?after=2')).toMatchObject({
      status: 410,
      body: { error: { code: 'position_pruned' } },
    })
    expect((await cli.get('/v1/events/stream?after=3', { method: 'HEAD' })).status).toBe(200)
    network.mine(2, 2)
    await expectIndexed(project, 'eth', network)
  })
})
