import { describe, expect, it } from 'vitest'
import { sourceConfig } from '#devnet'
import { minedNetwork } from '../support/networks.ts'
import { expectedState, expectIndexed, storedState } from '../support/oracle.ts'
import { createProject } from '../support/project.ts'
import { until } from '../support/until.ts'

const stateOf = async (cli, name) => (await cli.get('/v1/status')).body.sources.find((source) => source.name === name)

describe('indexing', () => {
  it('hands over from backfill to the head, and undoes reorgs while running and while stopped', async () => {
    const network = await minedNetwork('evm', 200, 3)
    const project = await createProject({ sources: { evm: sourceConfig(network) } })
    let cli = await project.start()
    // The chain grows during the backfill, so the handover meets a moving head.
    const miner = setInterval(() => network.mine(1, 2), 20)
    await project.waitForBlock('evm', 205).finally(() => clearInterval(miner))
    await expectIndexed(project, 'evm', network)

    network.reorg!(16)
    await expectIndexed(project, 'evm', network)
    expect(await cli.stop()).toBe(0)

    // By the next start the replaced blocks are long final.
    network.reorg!(5)
    network.mine(40, 1)
    cli = await project.start()
    await expectIndexed(project, 'evm', network)
    expect(cli.logs).toContainEqual(expect.objectContaining({ msg: 'reorg undone', depth: 5 }))
    await cli.waitFor(async () => (await stateOf(cli, 'evm')).state === 'live')
    expect(await stateOf(cli, 'evm')).toMatchObject({
      block: network.head,
      final: network.final,
      lag: 0,
      events: network.transfers().length,
    })
    expect(cli.stderr.trim().split('\n')).toHaveLength(cli.logs.length)
  })

  it('stops a source at a reorg deeper than finality, and recovers with --start-block', async () => {
    const network = await minedNetwork('evm', 60, 2)
    const project = await createProject({ sources: { evm: sourceConfig(network) } })
    const cli = await project.start()
    await expectIndexed(project, 'evm', network)
    const before = await storedState(project, 'evm')

    network.reorg!(30)
    await cli.waitFor(async () => (await stateOf(cli, 'evm')).state === 'failed')
    expect((await stateOf(cli, 'evm')).error).toMatch(/deeper than finality.*--start-block evm=N/)
    expect(await storedState(project, 'evm')).toEqual(before)
    await cli.stop()

    expect((await project.run('start', '--once', '--start-block', '25')).code).toBe(0)
    expect(await storedState(project, 'evm')).toEqual(expectedState(network.transfers()))
  })

  it('continues exactly after SIGTERM and kill -9 in mid-backfill', async () => {
    const network = await minedNetwork('near', 240, 10)
    // A request brings ten blocks, and the backfill must outlast several commits.
    network.endpoints[0]!.behaviour.latencyMs = 500
    const source = { ...sourceConfig(network), concurrency: 1, requests_per_second: 0 }
    const project = await createProject({ sources: { near: source } })
    const cursor = async () => Number((await project.query('select block_num from chainsink.cursors'))[0].block_num)
    let block = network.firstBlock
    for (const end of ['stop', 'kill'] as const) {
      const cli = project.spawn('start', '--once')
      await project.waitForBlock('near', block + 1)
      await cli[end]()
      expect(await cli.exited).toBe(end === 'stop' ? 0 : null)
      await until(
        async () =>
          (
            await project.query(
              `select from pg_stat_activity where datname = current_database() and application_name like 'chainsink%'`,
            )
          ).length === 0,
      )
      block = await cursor()
      expect(block).toBeLessThan(network.head)
      expect(await storedState(project, 'near')).toEqual(
        expectedState(network.transfers().filter((t) => t.block <= block)),
      )
    }
    network.endpoints[0]!.behaviour.latencyMs = 0
    expect((await project.run('start', '--once')).code).toBe(0)
    expect(await storedState(project, 'near')).toEqual(expectedState(network.transfers()))
  })

  it('keeps the other sources and the API going while one is down, and survives losing its connections', async () => {
    const [up, down] = [await minedNetwork('evm', 20, 2), await minedNetwork('evm', 20, 2, 2)]
    down.endpoints[0]!.behaviour.fault = () => 'error'
    const project = await createProject({
      sources: { up: sourceConfig(up), down: { ...sourceConfig(down), stall_ms: 1000 } },
    })
    const cli = await project.start()
    await expectIndexed(project, 'up', up)
    await cli.waitFor(async () => (await cli.get('/healthz/ready')).status === 503)
    expect((await cli.get('/v1/events?limit=1')).body.data).toHaveLength(1)
    await cli.waitFor(async () => /HTTP 503/.test((await stateOf(cli, 'down')).error))

    await project.query(
      `select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and application_name like 'chainsink%'`,
    )
    down.endpoints[0]!.behaviour.fault = undefined
    up.mine(3, 2)
    await expectIndexed(project, 'up', up)
    await expectIndexed(project, 'down', down)
    expect(await cli.stop()).toBe(0)
  })

  it.each(['evm', 'soroban'] as const)('refuses another or a reset %s network, and writes nothing', async (chain) => {
    const network = await minedNetwork(chain, 30, 2)
    const project = await createProject({ sources: { main: sourceConfig(network) } })
    expect((await project.run('start', '--once')).code).toBe(0)
    const snapshot = () =>
      Promise.all([
        storedState(project, 'main'),
        ...['cursors', '_sources'].map((name) => project.query(`table chainsink.${name}`)),
      ])
    const before = await snapshot()

    // It has overtaken the old one, so its height gives nothing away.
    project.writeConfig({ sources: { main: sourceConfig(await minedNetwork(chain, 60, 2, 7)) } })
    const refused = await project.run('start', '--once')
    expect(refused.code).toBe(1)
    expect(refused.stderr).toMatch(/Error: main: .*(another network|was reset).*chainsink reset main/)
    expect(await snapshot()).toEqual(before)
  })

  it('starts at the flag, else after the cursor, else at start_block, and ends at end_block', async () => {
    const network = await minedNetwork('evm', 60, 1)
    const blocks = async (...flags) => {
      expect((await project.run('start', '--once', ...flags)).code).toBe(0)
      const [{ runs }] = await project.query(
        `select range_agg(int8range(block_number, block_number + 1))::text as runs from chainsink.events`,
      )
      return runs
    }
    const configure = (keys) => ({ sources: { evm: { ...sourceConfig(network), start_block: 10, ...keys } } })
    const project = await createProject(configure({ end_block: 20 }))
    expect(await blocks()).toBe('{[10,21)}')
    project.writeConfig(configure({ follow: 'final' }))
    expect(await blocks('--start-block', 'evm=30')).toBe('{[10,21),[30,45)}')
    expect(await blocks('--start-block', '5')).toBe('{[5,45)}')
    await expectIndexed(project, 'evm', network, ({ block }) => block >= 5 && block <= 44)
  })

  it('lets a start_block that the node cannot serve be corrected without a bump', async () => {
    const network = await minedNetwork('soroban', 30, 2)
    const oldest = network.firstBlock + 10
    network.prune(oldest)
    const project = await createProject({ sources: { stellar: sourceConfig(network) } })
    const refused = await project.run('start', '--once')
    expect(refused.code).toBe(1)
    expect(refused.stderr).toContain(String(oldest))

    project.writeConfig({ sources: { stellar: { ...sourceConfig(network), start_block: oldest } } })
    expect((await project.run('start', '--once')).code).toBe(0)
    await expectIndexed(project, 'stellar', network, ({ block }) => block >= oldest)
  })
})
