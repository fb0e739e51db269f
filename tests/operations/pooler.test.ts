import { expect, it } from 'vitest'
import { sourceConfig } from '#devnet'
import { minedNetwork } from '../support/networks.ts'
import { expectIndexed } from '../support/oracle.ts'
import { describeWithPgBouncer, startPgBouncer } from '../support/pgbouncer.ts'
import { createProject } from '../support/project.ts'
import { until } from '../support/until.ts'

describeWithPgBouncer('the CLI behind PgBouncer', () => {
  it('refuses it without direct_url, and with one works through a single connection that forgets everything', async () => {
    const network = await minedNetwork('evm', 20, 2)
    const sources = { evm: sourceConfig(network) }
    const project = await createProject({ sources })
    const forgetful = { default_pool_size: 1, server_reset_query_always: 1 }
    const url = await startPgBouncer(project.database!.url, forgetful)

    project.writeConfig({ sources, database: { url } })
    const [start, check] = await Promise.all([project.run('start', '--role', 'api'), project.run('check')])
    expect(start).toMatchObject({ code: 2, stderr: expect.stringMatching(/pooler.*database\.direct_url/s) })
    expect(check).toMatchObject({ code: 1, stdout: expect.stringMatching(/FAIL.*pooler.*database\.direct_url/) })
    expect(await project.query(`select from pg_namespace where nspname = 'chainsink'`)).toEqual([])

    project.writeConfig({ sources, database: { url, direct_url: project.database!.url } })
    const [cli, worker] = await Promise.all([project.start(), project.start('--role', 'worker')])
    await project.waitForBlock('evm', network.head)
    network.reorg(2)
    network.mine(2, 1)
    await project.waitForBlock('evm', network.head)
    await expectIndexed(project, 'evm', network)
    await until(() => worker.logs.some(({ msg }) => msg === 'waiting for ranges to fetch'))
    const count = network.transfers().length
    expect((await cli.get('/v1/transfers?limit=1000')).body.data).toHaveLength(count)
    expect([...cli.logs, ...worker.logs].filter(({ level, msg }) => level !== 'info' && !/reorg/.test(msg))).toEqual([])

    // What needs no session works without the direct URL.
    project.writeConfig({ sources, database: { url } })
    const counted = await project.run('sql', 'select count(*)::int from transfers', '--json')
    expect(JSON.parse(counted.stdout)).toEqual([{ count }])
  })
})
