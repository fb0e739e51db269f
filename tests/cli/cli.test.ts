import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { createProject } from '../support/project.ts'

const source = { chain: 'evm', urls: ['http://127.0.0.1:1'], contracts: [{ address: '*' }] }

describe('the command line', () => {
  it('exits 2 for a bad config or usage, before any write', async () => {
    const project = await createProject({ sources: { eth: { ...source, strat_block: 1 } } })
    const badKey = await project.run('start')
    expect(badKey.code).toBe(2)
    expect(badKey.stderr).toMatch(/config\.toml:\d+.*strat_block.*start_block/)

    project.writeConfig({ sources: { eth: source } })
    const badSource = await project.run('start', '--start-block', 'ethh=1')
    expect([badSource.code, badSource.stderr]).toEqual([2, expect.stringContaining('Did you mean "eth"?')])
    expect((await project.run('strat')).code).toBe(2)
    const tooSoon = await project.run('status')
    expect([tooSoon.code, tooSoon.stderr]).toEqual([1, expect.stringContaining('chainsink init')])
    expect(await project.query(`select from pg_namespace where nspname = 'chainsink'`)).toEqual([])
  })

  it('writes a starter config, creates the views and prints query results exactly', async () => {
    const project = await createProject({})
    const options = { env: { DATABASE_URL: project.database!.url } }
    rmSync(join(project.dir, 'config.toml'))
    expect((await project.run('init', options)).code).toBe(0)
    expect(readFileSync(join(project.dir, 'config.toml'), 'utf8')).toContain('[sources.')

    const query = `select count(*)::int as n, 9007199254740993 as big, '{"a": 9007199254740993}'::jsonb as j,
      -5 as negative, E'=1+1\\n\\x1b' as text, null as nothing from events`
    const print = async (format) => (await project.run('sql', query, '--format', format, options)).stdout
    expect(await print('json')).toBe(
      '[\n{"n":0,"big":"9007199254740993","j":{"a": 9007199254740993},"negative":-5,"text":"=1+1\\n\\u001b","nothing":null}\n]\n',
    )
    expect(await print('csv')).toBe(
      `n,big,j,negative,text,nothing\r\n0,9007199254740993,"{""a"": 9007199254740993}",-5,"'=1+1\n\x1b",\r\n`,
    )
    expect(await print('table')).toMatch(/^0 {2}9007199254740993 .* =1\+1\\u000a\\u001b$/m)
  })

  it('says what is wrong with the database, without its password', async () => {
    const project = await createProject({ sources: { eth: source } })
    const url = Object.assign(new URL(project.database!.url), { username: 'nobody', password: 'hunter2-secret' }).href
    const { code, stderr } = await project.run('start', { env: { DATABASE_URL: url } })
    expect([code, stderr]).toEqual([1, expect.stringMatching(/Cannot connect to the database: .*nobody.*DATABASE_URL/)])
    expect(stderr).not.toContain('hunter2')
  })
})
