import pg from 'pg'
import { beforeAll, describe, expect, it } from 'vitest'
import { type SimulatedNetwork, sourceConfig, startNetwork } from '#devnet'
import { type AdminClient, adminClient, jobEnded, runJob } from '../support/admin.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { until } from '../support/until.ts'

describe('versions, from a bump that waits for the operator to a drop', () => {
  let network: SimulatedNetwork
  let project: Project
  let cli: RunningCli
  let admin: AdminClient
  const onlyAlpha = ({ token }: { token: string }) => token === network.tokens[0]
  const statuses = async () =>
    (await project.query('select status from chainsink.versions order by app_version')).map(({ status }) => status)

  beforeAll(async () => {
    network = await startNetwork('evm')
    closeAtEnd(() => network.close())
    network.mine(40, 2)
    const eth = sourceConfig(network)
    project = await createProject({ app_version: '1', sources: { eth: { ...eth, contracts: [network.contracts[0]] } } })
    expect((await project.run('start', '--once')).code).toBe(0)
    project.writeConfig({ app_version: '2', auto_activate: false, sources: { eth } })
    cli = await project.start()
    admin = await adminClient(project, cli)
    await project.waitForBlock('eth', 40)
  })

  it('lists the waiting version, and says how it differs', async () => {
    await project.query(`update chainsink._v1_events set name = 'Old' where block_number = 7`)
    const { stdout } = await project.run('versions', 'diff', '1', '2', '--samples', '1')
    expect(stdout).toContain('From 1 to 2: 40 events added, 0 removed, 1 changed.')
    expect(stdout).toContain('changed: eth block 7 event 0\n  - {"name":"Old"}\n  + {"name":"Transfer"}')

    const back = await runJob(admin, '/diff', { a: '2', b: '1', samples: 2 })
    expect(back).toMatchObject({ added: 0, removed: 40, changed: 1, sources: [{ name: 'eth', to_block: 40 }] })
    const sample = { change: 'removed', event_index: '1', a: { contract: network.tokens[1] }, b: null }
    expect(back.groups.find(({ removed }: { removed: number }) => removed > 0)).toMatchObject({
      contract: network.tokens[1],
      name: 'Transfer',
      samples: [1, 2].map((block) => ({ ...sample, block_number: block })),
    })
    expect((await admin('POST', '/diff', { a: '1', b: '3' })).status).toBe(404)
    expect((await project.run('versions', 'list')).stdout).toMatch(/1 +active +40 .* eth 40\n +2 +backfilling +80 /)
  })

  it('switches on command beside the running process', async () => {
    expect(await project.run('versions', 'activate', '2')).toMatchObject({
      code: 0,
      stdout: 'Version 2 is active, and 1 is retired.\n',
    })
    expect(await statuses()).toEqual(['retired', 'active'])
    network.mine(20, 2)
    await expectIndexed(project, 'eth', network)
    // What the retired version has not reached is no difference.
    expect(await runJob(admin, '/diff', { a: '1', b: '2' })).toMatchObject({ added: 40, removed: 0 })
  })

  it('gives up a rollback that cannot catch up, and leaves no request behind', async () => {
    await admin('POST', '/sources/eth/pause')
    const job = await jobEnded(admin, (await admin('POST', '/versions/1/activate')).body.id)
    expect(job).toMatchObject({ state: 'failed', error: expect.stringContaining('"eth" is paused') })
    expect((await admin('GET', '/versions')).body.data[0]).toMatchObject({ status: 'retired', requested: false })
    await admin('POST', '/sources/eth/resume')
  })

  it('rolls back with no process running, and a restart does not undo that', async () => {
    await cli.stop()
    network.mine(5, 2)
    expect((await project.run('versions', 'activate', '1')).code).toBe(0)
    await expectIndexed(project, 'eth', network, onlyAlpha)

    project.writeConfig({ app_version: '2', sources: { eth: sourceConfig(network) } })
    cli = await project.start()
    admin = await adminClient(project, cli)
    expect(await statuses()).toEqual(['active', 'retired'])
    expect(await runJob(admin, '/versions/2/activate')).toEqual({ app_version: '2', previous: '1' })
    await expectIndexed(project, 'eth', network)
  })

  it('drops neither the active version nor one that an analyst builds on', async () => {
    expect((await admin('DELETE', '/versions/2')).status).toBe(409)
    await project.query('create view public.mine as select * from chainsink._v1_transfers')
    const refused = await admin('DELETE', '/versions/1')
    expect(refused.body.error.message).toContain('still needed: view mine depends on view _v1_transfers. Nothing')
    expect(await project.query('select count(*) from public.mine')).toEqual([{ count: '65' }])
    await project.query('drop view public.mine')
  })

  it('drops a version once its readers have left, and queues none behind it', async () => {
    await project.query(
      `set search_path = chainsink;
       create function _v1_latest() returns setof _v1_events language sql as 'select * from _v1_events';
       create view _v1_typed as select * from _v1_latest(); create view typed as select * from _v1_typed;
       insert into _version_views values (1, 'typed', '_v1_typed'); create table _v10_other (id int); reset search_path`,
    )
    const analyst = new pg.Client(project.database?.url)
    await analyst.connect()
    await analyst.query('begin; select count(*) from chainsink._v1_events')
    const dropping = project.run('versions', 'drop', '1')
    await until(async () => (await admin('GET', '/log')).body.data[0].finished_at === null)
    for (let read = 0; read < 20; read++) {
      const rows = await project.query('select count(*) from chainsink._v1_events')
      expect(rows).toEqual([{ count: '65' }])
    }
    await analyst.end()
    expect((await dropping).code).toBe(0)

    const left = await project.query(
      `select relname from pg_class where relname ~ '^_v1' or relname = 'typed'
       union all select proname from pg_proc where proname ~ '^_v1'
       union all select parent from chainsink._partitions where parent ~ '^_v1'`,
    )
    expect(left).toEqual([{ relname: '_v10_other' }])
    await expectIndexed(project, 'eth', network)
  })

  it('replays what the dropped version archived, and drops retired versions by retention', async () => {
    await cli.stop()
    network.prune(network.final)
    const retention = { retired_versions: '1s' }
    project.writeConfig({ app_version: '3', retention, sources: { eth: sourceConfig(network) } })
    cli = await project.start()
    await cli.waitFor(() => cli.logs.some(({ msg }) => msg === 'retired version dropped'))
    expect(await statuses()).toEqual(['active'])
    await expectIndexed(project, 'eth', network)
  })
})
