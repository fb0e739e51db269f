import { describe, expect, it } from 'vitest'
import { redact } from '#core'
import { load, refusal, source } from './test/project.ts'

const PULSE = 'api.dialect = "soroban-pulse"\n'

describe('INDEXER_DB_ variables', () => {
  const env = { INDEXER_DB_HOST: '::1', INDEXER_DB_PASSWORD: "p'a\\s#s /@", INDEXER_DB_SCHEMA: 'fastnear' }

  it.each(['', 'database.url = "${DATABASE_URL}"', 'database.url = "${DATABASE_URL:-}"'])(
    'name the database under %j',
    async (toml) => {
      const { database, warnings } = await load(toml, { ...env, INDEXER_DB_PORT: 'tcp://127.0.0.1:5433' })
      const { username, password, host } = new URL(database.url!)
      expect([username, decodeURIComponent(password), decodeURIComponent(host), database.schema]).toEqual([
        'postgres',
        env.INDEXER_DB_PASSWORD,
        '::1:5433',
        'fastnear',
      ])
      expect(warnings).toEqual([])
      expect(redact(env.INDEXER_DB_PASSWORD)).not.toContain('s#s')
    },
  )

  it.each([
    ['database.url = "postgres://localhost/a"', {}],
    ['', { DATABASE_URL: 'postgres://localhost/a' }],
    ['database.url = "${PG}"', { PG: 'postgres://localhost/a' }],
  ])('give way to a URL, schema and all, with a warning: %j %j', async (toml, more) => {
    expect(await load(toml, { ...env, ...more })).toMatchObject({
      database: { url: 'postgres://localhost/a', schema: 'chainsink' },
      warnings: [expect.stringMatching(/^INDEXER_DB_HOST, INDEXER_DB_PASSWORD, INDEXER_DB_SCHEMA have no effect/)],
    })
  })

  it('leave the embedded database alone without a host or a database, and refuse a bad port', async () => {
    expect(await load(source(), { INDEXER_DB_PORT: 'tcp://127.0.0.1:5432' })).toMatchObject({
      database: { url: null },
      warnings: [expect.stringContaining('INDEXER_DB_PORT has no effect')],
    })
    expect(await refusal('', { ...env, INDEXER_DB_PORT: 'x' })).toMatch(/INDEXER_DB_PORT.*invalid port/)
  })
})

it("INDEXER_START_BLOCK is the only source's, and gives way to that key's own variable", async () => {
  const starts = async (...given: Parameters<typeof load>) => {
    const { sources, warnings } = await load(...given)
    return [sources.map(({ startBlock }) => startBlock), warnings.length]
  }
  const env = { INDEXER_START_BLOCK: '7' }
  expect(await starts(source('start_block = 1'), env)).toEqual([[7], 0])
  expect(await starts(source(), { ...env, INDEXER_SOURCES__ETH__START_BLOCK: '8' })).toEqual([[8], 1])
  expect(await starts(source(), env, { '.env': 'INDEXER_SOURCES__ETH__START_BLOCK=8' })).toEqual([[7], 0])
  expect(await starts(source() + source('', 'other'), env)).toEqual([[null, null], 1])
  expect(await refusal(source(), { INDEXER_START_BLOCK: 'soon' })).toMatch(
    /^INDEXER_START_BLOCK: sources.eth.start_block/,
  )
})

it('a flag for every source reaches each, and is named when it is wrong', async () => {
  const flag = (value) => [{ origin: '--num-threads', path: ['sources', '*', 'concurrency'], value }]
  const { sources } = await load(source() + source('', 'other'), {}, {}, flag('64'))
  expect(sources.map(({ connection }) => connection.concurrency)).toEqual([64, 64])
  await expect(load(source(), {}, {}, flag('0'))).rejects.toThrow(/^--num-threads: sources.eth.concurrency/)
})

it('warns of no variable that the config or .env uses', async () => {
  const env = { INDEXER_A: '1', INDEXER_B: '2', INDEXER_C: 'hidden', INDEXER_LOG_LEVEL: 'warn' }
  const { warnings } = await load('app_version = "${INDEXER_A}.${B}"', env, { '.env': 'B=${INDEXER_B}' })
  expect(warnings).toEqual([expect.stringMatching(/^INDEXER_C has no effect/)])
  expect(warnings.join()).not.toContain('hidden')
})

describe('API_KEY', () => {
  const env = { API_KEY: 'a-long-key' }
  const outcome = async (toml) => {
    const { api, warnings } = await load(toml, env)
    return [api.key, warnings]
  }

  it('closes the API in the dialect, or where the config says so', async () => {
    expect(await outcome(PULSE)).toEqual([env.API_KEY, []])
    expect(await outcome('api.key = "${API_KEY}"')).toEqual([env.API_KEY, []])
    expect(await refusal(PULSE, { API_KEY: 'two words' })).toMatch(/^API_KEY: api.key: must be ASCII/)
  })

  it("otherwise gets a warning, unless it is a node's key", async () => {
    expect(await outcome(source())).toEqual([undefined, [expect.stringContaining('API_KEY is set')]])
    expect(await outcome(source('headers = { x-key = "${API_KEY}" }'))).toEqual([undefined, []])
  })
})

it('a START_LEDGER of 0 is the latest only in the dialect', async () => {
  const start = async (toml) =>
    (await load(toml + source('start_block = "${START_LEDGER}"'), { START_LEDGER: '0' })).sources[0]!.startBlock
  expect([await start(PULSE), await start('')]).toEqual(['latest', 0])
})
