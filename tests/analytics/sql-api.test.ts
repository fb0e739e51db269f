import { expect, it, onTestFinished } from 'vitest'
import { sourceConfig, startNetwork } from '#devnet'
import { createClient } from '../../packages/client/src/index.ts'
import { createProject } from '../support/project.ts'

it('runs SQL on the embedded database with no setting up, and follows the chain', async () => {
  const network = await startNetwork('evm', { seed: 1 })
  onTestFinished(() => network.close())
  network.mine(3, 2)
  const project = await createProject({ sources: { eth: sourceConfig(network) } }, { embedded: true })
  onTestFinished(project.close)
  const client = createClient({ url: (await project.start()).url })

  const counts: unknown[] = []
  for await (const update of client.watchSql({ count: 'select count(*) from events' })) {
    if (update.type !== 'result') throw update.error
    counts.push(update.result.rows[0]?.[0])
    if (counts.at(-1) === '6') network.mine(1, 2)
    if (counts.at(-1) === '8') break
  }
  expect(counts).toEqual([...new Set(counts)])

  expect((await client.sql('select session_user')).rows[0]?.[0]).toMatch(/^chainsink_sql_/)
  for (const sql of ['table _versions', `select pg_logical_emit_message(false, 'a', 'b')`])
    await expect(client.sql(sql)).rejects.toMatchObject({ sqlstate: '42501' })
})

it("does not start with the owner's own login as the one for SQL", async () => {
  const project = await createProject({})
  project.writeConfig({ api: { sql: { enabled: true, url: project.database!.url } } })
  const { code, stderr } = await project.run('start', '--role', 'api')
  expect(stderr).toMatch(/api\.sql \(config\.toml:\d+\) cannot be used.*more rights than it should.*SUPERUSER/)
  expect(code).toBe(2)
})
