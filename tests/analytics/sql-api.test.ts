import { execFileSync } from 'node:child_process'
import { expect, it, onTestFinished } from 'vitest'
import { sourceConfig, startNetwork } from '#devnet'
import { createClient } from '../../packages/client/src/index.ts'
import { codeBlocks } from '../support/docs.ts'
import { duckdb } from '../support/duckdb.ts'
import { createProject } from '../support/project.ts'

it('runs SQL on the embedded database with no setting up, and exports what DuckDB reads', async () => {
  const network = await startNetwork('evm', { seed: 1 })
  onTestFinished(() => network.close())
  network.mine(20, 2)
  const project = await createProject({ sources: { eth: sourceConfig(network) } }, { embedded: true })
  onTestFinished(project.close)
  const { url } = await project.start()
  const client = createClient({ url })

  const counts: unknown[] = []
  for await (const update of client.watchSql({ count: 'select count(*) from events' })) {
    if (update.type !== 'result') throw update.error
    counts.push(update.result.rows[0]?.[0])
    if (counts.at(-1) === '40') network.mine(1, 2)
    if (counts.at(-1) === '42') break
  }
  expect(counts).toEqual([...new Set(counts)])

  const whole = await client.sql(
    `select (select sum(events) from daily_activity), whole_tokens(15, 1), address('Alice'),
       (select sum(amount) from balances_at('infinity')) = (select sum(amount) from balances),
       (select count(*) > 0 from balances_at_block('eth', 10)), (select count(*) > 0 from daily_token_supply)`,
  )
  expect(whole.rows).toEqual([['42', '1.5', 'alice', true, true, true]])

  const login = (await client.sql('select session_user')).rows[0]?.[0]
  expect(login).toMatch(/^chainsink_sql_/)
  // It sets the password again.
  await project.query(`alter role ${login} password 'another'`)
  await project.query('select pg_terminate_backend(pid, 30000) from pg_stat_activity where usename = $1', [login])
  for (const sql of ['table _versions', `select pg_logical_emit_message(false, 'a', 'b')`])
    await expect(client.sql(sql)).rejects.toMatchObject({ sqlstate: '42501' })

  const curl = codeBlocks('guides/sql-api.md', 'sh')[0]!.replace(
    'localhost:3000',
    `--disable --silent --noproxy '*' ${url}`,
  )
  expect(JSON.parse(execFileSync('sh', ['-c', curl], { encoding: 'utf8' })).rows).toEqual([['42']])

  const runs = [project.run('export', 'transfers', '-o', 'all.parquet'), project.run('export', '--to', 'lake')]
  for (const { code, stderr } of await Promise.all(runs)) expect(code, stderr).toBe(0)
  expect(await duckdb(`select count(*) from '${project.dir}/all.parquet'`)).toEqual([['42']])
  const { rows } = await client.sql(
    'select block_time::date, sum(amount) from transfers where block_number <= $1 group by 1 order by 1',
    [network.final],
  )
  expect(rows).not.toEqual([])
  const fromManual = codeBlocks('guides/export.md', 'text')[0]!.replace('lake', `${project.dir}/lake`)
  expect(await duckdb(fromManual.replace(';', ' order by day'))).toEqual(rows)
})

it("does not start with the owner's own login as the one for SQL", async () => {
  const project = await createProject({})
  project.writeConfig({ api: { sql: { enabled: true, url: project.database!.url } } })
  const { code, stderr } = await project.run('start', '--role', 'api')
  expect(stderr).toMatch(/api\.sql \(config\.toml:\d+\) cannot be used.*more rights than it should.*SUPERUSER/)
  expect(code).toBe(2)
})
