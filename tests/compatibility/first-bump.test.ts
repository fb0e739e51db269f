import { expect, it } from 'vitest'
import { sourceConfig } from '#devnet'
import { minedNetwork } from '../support/networks.ts'
import { ROOT } from '../support/paths.ts'
import { createProject } from '../support/project.ts'
import { describeWithRelease, RELEASE } from './release.ts'

describeWithRelease('the first bump after an upgrade', () => {
  it('is planned without migrating the schema, and decodes again what the release stored', async () => {
    const sources = { evm: sourceConfig(await minedNetwork('evm', 30, 2)) }
    const project = await createProject({ sources })
    project.useBuild(RELEASE)
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
    const migrations = await project.query('table chainsink._migrations')

    project.useBuild(ROOT)
    const tables = [{ name: 'moves', columns: [{ name: 'amount', type: 'numeric', path: 'args.value' }] }]
    project.writeConfig({ app_version: '2', sources, tables })
    const planned = [{ source: 'evm', rows: 'rebuild', reason: 'decoder', events: 60, fetch: [] }]
    expect(JSON.parse((await project.run('versions', 'plan', '--json')).stdout).sources).toMatchObject(planned)
    expect(await project.query('table chainsink._migrations')).toEqual(migrations)

    const { code, logs } = await project.run('start', '--once')
    expect([code, logs.filter(({ rows }) => rows)]).toMatchObject([0, planned])
    expect(await project.query('select from chainsink._v2_events')).toHaveLength(60)
  })
})
