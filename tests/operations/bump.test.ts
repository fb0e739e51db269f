import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { describe, expect, it } from 'vitest'
import { CHAINS, sourceConfig } from '#devnet'
import { closeAtEnd } from '../support/cleanup.ts'
import { minedNetwork } from '../support/networks.ts'
import { expectedState, expectIndexed, storedState } from '../support/oracle.ts'
import { createProject } from '../support/project.ts'
import { openStream } from '../support/sse.ts'
import { until } from '../support/until.ts'

const statuses = async (project) =>
  Object.fromEntries((await project.query('table chainsink.versions')).map((row) => [row.app_version, row.status]))
const untilActive = (project, version) => until(async () => (await statuses(project))[version] === 'active')

/** A transaction that stays open, as an analyst's long query does. */
async function holdOpen(project, sql) {
  const client = new pg.Client(project.database.url).on('error', () => {})
  await client.connect()
  await client.query(`begin; ${sql}`)
  return closeAtEnd(() => client.end())
}

/** Calls `read` again and again, and keeps every count and failure. */
function underLoad(read: () => Promise<number>) {
  const seen = { counts: [] as number[], failures: [] as unknown[] }
  let running = true
  const loop = (async () => {
    while (running)
      await read()
        .then(
          (count) => seen.counts.push(count),
          (error) => seen.failures.push(error),
        )
        .then(() => sleep(20))
  })()
  const stop = closeAtEnd(async () => {
    running = false
    await loop
  })
  return () => stop().then(() => seen)
}

describe('a bump of app_version', () => {
  it('is a non-event on every family, beside the old process and under load', async () => {
    const networks = await Promise.all(CHAINS.map((chain) => minedNetwork(chain, 40, 2)))
    const sources = Object.fromEntries(
      networks.map((network) => {
        const contracts = network.contracts.map((contract) => ({
          ...contract,
          name: `${network.chain}_${contract.name}`,
        }))
        return [network.chain, { ...sourceConfig(network), contracts, poll_interval_ms: 200, requests_per_second: 0 }]
      }),
    )
    const expectAllIndexed = async () => {
      for (const network of networks) await expectIndexed(project, network.chain, network)
    }
    const project = await createProject({ sources })
    const old = await project.start()
    const stream = await openStream(`${old.url}/v1/events/stream?from_block=0`)
    await expectAllIndexed()
    await project.query(
      `create view public.mine as select count(*)::int as n from chainsink.events; grant select on chainsink.events to public`,
    )
    const archived = networks.map((network) => ({ through: network.final, requests: network.contentRequests.length }))

    const stopRest = underLoad(async () => {
      const reply = await old.get('/v1/events?limit=1&exact_count=true')
      if (reply.status !== 200) throw new Error(reply.text)
      return reply.body.total
    })
    // Back to back and slower than the switch's first wait, with the views taken in both orders.
    const stopSlow = underLoad(async () => {
      const sql =
        'select count(*)::int as n, pg_sleep(0.15) from chainsink.transfers where exists (table chainsink.events)'
      return (await project.query(sql))[0].n
    })
    const stopSql = underLoad(async () => {
      const [{ n, transfers }] = await project.query(
        'select n, (select count(*)::int from chainsink.transfers) as transfers from mine',
      )
      if (n !== transfers) throw new Error(`${n} events but ${transfers} transfers`)
      return n
    })
    // Paced by the old version, so that a slow machine is not outrun by its chains.
    const stopMining = underLoad(async () => {
      for (const network of networks) network.mine(1, 2)
      const [{ head, chain }] = networks
      const seen = () =>
        project.query('select from chainsink.events where source = $1 and block_number = $2', [chain, head])
      await until(async () => (await seen()).length > 0, { intervalMs: 200 })
      return sleep(700, head)
    })
    project.writeConfig({ app_version: '2', sources })
    await project.start()
    await untilActive(project, '2')
    expect((await stopMining()).failures).toEqual([])
    for (const network of networks) network.mine(2, 2)
    await expectAllIndexed()

    for (const { counts, failures } of [await stopRest(), await stopSlow(), await stopSql()]) {
      expect(failures).toEqual([])
      expect(counts[0]).toBe(80 * CHAINS.length)
      expect(counts).toEqual(counts.toSorted((a, b) => a - b))
    }
    for (const [at, network] of networks.entries()) {
      const again = network.contentRequests
        .slice(archived[at]!.requests)
        .filter(({ from }) => from <= archived[at]!.through)
      expect(again, network.chain).toEqual([])
    }
    const total = networks.reduce((sum, network) => sum + network.transfers().length, 0)
    await stream.waitFor(({ messages }) => messages.length >= total)
    expect(new Set(stream.messages.map(({ id }) => id)).size).toBe(stream.messages.length)
    expect(stream.messages).toHaveLength(total)
    expect(stream.frames.filter(({ event }) => event === 'version' || event === 'retract')).toMatchObject([
      { data: { app_version: '2' } },
    ])
    expect(
      await project.query(`select has_table_privilege('public', 'chainsink.events', 'select') as granted`),
    ).toEqual([{ granted: true }])
    expect(await statuses(project)).toEqual({ '1.0.0': 'retired', '2': 'active' })
  })

  it.each(['evm', 'soroban'] as const)(
    'asks a %s node only for an added contract, and nothing once it has pruned',
    async (chain) => {
      const network = await minedNetwork(chain, 60, 2)
      const source = sourceConfig(network)
      const project = await createProject({ sources: { main: { ...source, contracts: [network.contracts[0]] } } })
      expect((await project.run('start', '--once')).code).toBe(0)
      const oldRows = () =>
        Promise.all(
          ['_v1_events order by 2, 3', `cursors where app_version = '1.0.0'`].map((from) =>
            project.query(`select * from chainsink.${from}`),
          ),
        )
      const before = await oldRows()
      const held = network.head

      // Blocks that were archived before they were final count too, once they are.
      network.mine(30, 2)
      network.contentRequests.length = 0
      project.writeConfig({ app_version: '2', sources: { main: source } })
      expect((await project.run('start', '--once')).code).toBe(0)
      await expectIndexed(project, 'main', network)
      const history = network.contentRequests.filter(({ from }) => from <= held)
      expect(new Set(history.map(({ contracts }) => String(contracts)))).toEqual(new Set([network.tokens[1]]))
      expect(await oldRows()).toEqual(before)

      network.prune(held + 5)
      project.writeConfig({ app_version: '3', sources: { main: source } })
      expect((await project.run('start', '--once')).code).toBe(0)
      expect((await statuses(project))['3']).toBe('active')
      await expectIndexed(project, 'main', network)
    },
  )

  it('keeps the old version following, waits for a long query without queueing readers, and survives kill -9', async () => {
    const network = await minedNetwork('evm', 40, 2)
    const source = sourceConfig(network)
    const project = await createProject({ sources: { evm: { ...source, contracts: [network.contracts[0]] } } })
    expect((await project.run('start', '--once')).code).toBe(0)
    const endQuery = await holdOpen(project, 'select count(*) from chainsink.transfers')

    project.writeConfig({ app_version: '2', sources: { evm: source } })
    let cli = await project.start()
    await cli.waitFor(() => cli.logs.some(({ msg }) => /switch waits/.test(msg)))
    network.reorg!(3)
    network.mine(3, 2)
    await expectIndexed(project, 'evm', network, ({ token }) => token === network.tokens[0])
    for (let tries = 0; tries < 20; tries++) {
      expect(
        await project.query(`select from pg_locks where not granted and relation = 'chainsink.transfers'::regclass`),
      ).toEqual([])
      expect((await cli.get('/v1/status')).body.app_version).toBe('1.0.0')
    }

    // The feed is the switch's last step: holding it stops the switch after the views have been replaced.
    await project.waitForBlock('evm', network.head)
    const freeFeed = await holdOpen(project, 'select from chainsink._feed_head for update')
    await endQuery()
    await until(
      async () =>
        (
          await project.query(
            `select from pg_locks where mode = 'AccessExclusiveLock' and granted and relation = 'chainsink.transfers'::regclass`,
          )
        ).length,
    )
    await cli.kill()
    await freeFeed()
    await expectIndexed(project, 'evm', network, ({ token }) => token === network.tokens[0])
    expect(await statuses(project)).toEqual({ '1.0.0': 'active', '2': 'backfilling' })

    cli = await project.start()
    await untilActive(project, '2')
    await expectIndexed(project, 'evm', network)
  })

  it('loses nothing to kill -9 during its backfill, and rolls back when the old version is put back', async () => {
    const network = await minedNetwork('near', 120, 2)
    const source = { ...sourceConfig(network), concurrency: 1, requests_per_second: 0 }
    const first = { sources: { near: { ...source, contracts: [network.contracts[0]] } } }
    const project = await createProject(first)
    expect((await project.run('start', '--once')).code).toBe(0)

    network.endpoints[0]!.behaviour.latencyMs = 400
    project.writeConfig({ app_version: '2', sources: { near: source } })
    const killed = project.spawn('start', '--once')
    await project.waitForBlock('near', network.firstBlock + 1)
    await killed.kill()
    network.endpoints[0]!.behaviour.latencyMs = 0
    expect((await project.run('start', '--once')).code).toBe(0)
    expect(await storedState(project, 'near')).toEqual(expectedState(network.transfers()))

    network.mine(5, 2)
    project.writeConfig(first)
    expect((await project.run('start', '--once')).code).toBe(0)
    expect(await statuses(project)).toEqual({ '1.0.0': 'active', '2': 'retired' })
    await expectIndexed(project, 'near', network, ({ token }) => token === network.tokens[0])
  })

  it('carries over what lies below a raised start_block, through later bumps too', async () => {
    const network = await minedNetwork('evm', 60, 2)
    const source = sourceConfig(network)
    const project = await createProject({ sources: { evm: source } })
    expect((await project.run('start', '--once')).code).toBe(0)

    // Some of the carried blocks were not final, and have been replaced since.
    network.reorg!(10)
    for (const app_version of ['2', '3']) {
      project.writeConfig({ app_version, sources: { evm: { ...source, start_block: 58 } } })
      expect((await project.run('start', '--once')).code).toBe(0)
      expect((await statuses(project))[app_version]).toBe('active')
      expect(await storedState(project, 'evm')).toEqual(expectedState(network.transfers()))
    }
  })
})

describe('a change without a bump', () => {
  it('backfills an added contract or source in place, and refuses any other change of meaning', async () => {
    const [evm, antelope] = [await minedNetwork('evm', 50, 2), await minedNetwork('antelope', 30, 2)]
    const unnamed = (network, count) => ({
      ...sourceConfig(network),
      contracts: network.contracts.slice(0, count).map(({ name: _name, ...contract }) => contract),
    })
    const project = await createProject({ sources: { evm: unnamed(evm, 1) } })
    expect((await project.run('start', '--once')).code).toBe(0)

    evm.contentRequests.length = 0
    project.writeConfig({ sources: { evm: unnamed(evm, 2), antelope: unnamed(antelope, 1) } })
    expect((await project.run('start', '--once')).code).toBe(0)
    expect(await storedState(project, 'evm')).toEqual(expectedState(evm.transfers()))
    expect(
      evm.contentRequests.filter(({ from }) => from <= evm.final).map(({ contracts }) => contracts),
    ).toContainEqual([evm.tokens[1]])
    expect(evm.contentRequests.filter(({ from, contracts }) => from <= evm.final && contracts?.length !== 1)).toEqual(
      [],
    )

    await evm.addEndpoint()
    const sources = { evm: { ...unnamed(evm, 2), timeout_ms: 9000 }, antelope: unnamed(antelope, 2) }
    project.writeConfig({ sources })
    const cli = await project.start()
    await expectIndexed(project, 'antelope', antelope)
    expect(await cli.stop()).toBe(0)

    const changed = {
      ...sources.evm,
      start_block: 7,
      contracts: [{ ...sources.evm.contracts[0], events: ['Approval'] }],
    }
    project.writeConfig({ sources: { evm: changed } })
    const { code, stderr } = await project.run('start')
    expect(code).toBe(2)
    expect(stderr).toMatch(/config\.toml:\d+: sources\.evm\.start_block was 1 and is now 7/)
    expect(stderr).toMatch(
      /config\.toml:\d+: sources\.evm\.contracts\[0\]\.events was not set and is now \["Approval"\]/,
    )
    expect(stderr).toContain(`sources.evm.contracts no longer has ${evm.tokens[1]}`)
    expect(stderr).toContain('sources.antelope is no longer there')
    expect(stderr).toMatch(/change app_version \(config\.toml:1\)/)
    project.writeConfig({ sources })
    expect((await project.run('init')).code).toBe(0)
    expect(await statuses(project)).toEqual({ '1.0.0': 'active' })
  })
})
