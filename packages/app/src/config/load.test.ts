import { describe, expect, it } from 'vitest'
import { parseConfig } from './load.ts'
import { ADDRESS, load, project, refusal, source, TOY } from './test/project.ts'

describe('a valid config', () => {
  it('has defaults for all but the source', async () => {
    const config = await load(source())
    expect(config).toMatchObject({
      appVersion: '1.0.0',
      autoActivate: true,
      logLevel: 'info',
      database: { url: null, schema: 'chainsink', poolSize: 10 },
      api: { host: '127.0.0.1', port: 3000, corsOrigins: [], requireKey: false, plans: {} },
    })
    expect(config.sources).toMatchObject([
      {
        name: 'eth',
        definition: { contracts: [{ address: [ADDRESS] }], transactions: false, options: {} },
        startBlock: null,
        endBlock: null,
        follow: 'head',
        confirmations: null,
        pollIntervalMs: 500,
        connection: { urls: ['http://127.0.0.1:1'], requestsPerSecond: 25, timeoutMs: 30_000 },
      },
    ])
  })

  it('reads every source key, and keeps tuning out of the stored definition', async () => {
    const { sources } = await load(
      source(`headers = { x-team = "a" }
start_block = "0x10"
end_block = " 1_000 "
follow = "Final"
confirmations = 0
poll_interval_ms = 1
timeout_ms = 2
requests_per_second = 0
concurrency = 3
max_reply_mb = 4
stall_ms = 5
cooldown_ms = 6
transactions = " ${ADDRESS.toUpperCase()} "
calls = true
rpc_urls = "https://127.0.0.1:2"`),
    )
    const { adapter: _adapter, ...settings } = sources[0]
    expect(settings).toEqual({
      name: 'eth',
      definition: {
        chain: TOY,
        contracts: [{ address: [ADDRESS] }],
        transactions: [ADDRESS],
        options: { calls: true },
      },
      startBlock: 16,
      endBlock: 1000,
      follow: 'final',
      confirmations: 0,
      pollIntervalMs: 1,
      connection: {
        urls: ['http://127.0.0.1:1'],
        headers: { 'x-team': 'a' },
        timeoutMs: 2,
        requestsPerSecond: null,
        concurrency: 3,
        maxReplyBytes: 4 * 2 ** 20,
        stallMs: 5,
        cooldownMs: 6,
      },
      tuning: { rpc_urls: ['https://127.0.0.1:2'] },
    })
  })

  it.each([
    ['app_version = 2', { appVersion: '2' }],
    ['app_version = 1.5', { appVersion: '1.5' }],
    ['app_version = " 1.10 "', { appVersion: '1.10' }],
    ['auto_activate = "FALSE"', { autoActivate: false }],
    ['api = { port = 0, host = "[::1]" }', { api: { port: 0, host: '::1' } }],
    ['api.allowed_hosts = ["A.example.", "*.b.example"]', { api: { allowedHosts: ['a.example', '*.b.example'] } }],
    ['api.cors_origins = "HTTPS://App.example:443/"', { api: { corsOrigins: ['https://app.example'] } }],
    [source('start_block = "Latest"'), { sources: [{ startBlock: 'latest' }] }],
    [source('requests_per_second = "0.5"'), { sources: [{ connection: { requestsPerSecond: 0.5 } }] }],
  ])('accepts form %#', async (toml, expected) => {
    expect(await load(toml)).toMatchObject(expected)
  })

  it('locates keys by their line, the nearest enclosing line, or their variable', async () => {
    const toml = `${source()}\n[[sources.eth.contracts]]\naddress = [\n  "*",\n  "${ADDRESS}",\n]`
    const { locate } = await load(toml, { INDEXER_SOURCES__ETH__URLS: 'http://127.0.0.1:2' }, { '.env': 'PORT=1' })
    expect(locate(['sources', 'eth', 'contracts', 0, 'abi'])).toBe('config.toml:5')
    expect(locate(['sources', 'eth', 'contracts', 1, 'address', 1])).toBe('config.toml:11')
    expect(locate(['sources', 'eth', 'urls', 0])).toBe('INDEXER_SOURCES__ETH__URLS')
    expect(locate(['api', 'port'])).toBe('PORT in .env')
    expect(locate(['database', 'url'])).toBe('config.toml')
  })

  it('comes from an object too, which stays unchanged', async () => {
    const value = { sources: { eth: { chain: TOY, urls: 'http://127.0.0.1:1', transactions: true } } }
    const before = structuredClone(value)
    const config = await parseConfig(value, project({}))
    expect(config).toMatchObject({ file: null, sources: [{ definition: { transactions: true, contracts: [] } }] })
    expect(value).toEqual(before)
    await expect(parseConfig({ api: { prot: 1 } }, '.')).rejects.toThrow('config: api.prot: is not a known key')
  })
})

describe('a bad config', () => {
  it('lists all problems in the order of the file', async () => {
    const toml = `log_level = "inof"
[api]
prot = 1
[sources.eth]
chain = '${TOY}'
url = "http://127.0.0.1:1"
start_block = 9
end_block = 8
calls = 3
[[sources.eth.contracts]]
address = ${ADDRESS}
standard = "ERC-20"
event = "Transfer"
[sources.other]
chain = "stellar"`
    expect((await refusal(toml)).split('\n  ')).toEqual([
      'The config has 9 problems:',
      'config.toml:1: log_level: cannot be "inof". Did you mean "info"?',
      'config.toml:3: api.prot: is not a known key. Did you mean "port"?',
      'config.toml:6: sources.eth.url: is not a known key. Did you mean "urls"?',
      'config.toml:8: sources.eth.end_block: 8 is before start_block (9)',
      'config.toml:9: sources.eth.calls: must be true or false',
      'config.toml:11: sources.eth.contracts[0].address: must be in quotes: without them TOML reads it as a number, also when it starts with 0x',
      'config.toml:12: sources.eth.contracts[0].standard: cannot be "erc-20". Did you mean "erc20"?',
      'config.toml:13: sources.eth.contracts[0].event: is not a known key. Did you mean "events"?',
      'config.toml:15: sources.other.chain: "stellar" is not a chain family or an installed package. Did you mean "soroban"?',
    ])
  })

  it.each([
    ['app_version = 1.10', 'config.toml:1: app_version: without quotes, TOML reads 1.10 as the number 1.1'],
    ['app_version = 1.0', 'Write "1.0"'],
    ['app_version = 2026-01-02', 'must be text in quotes, not a date'],
    ['\napp_version = 1.0.0', /^config.toml:2: app_version: not valid TOML.*Text must be in quotes/],
    ['api.port = ${PORT}', 'Put the variable in quotes'],
    ['app_version = “1”', 'straight quotes'],
    ['api.port = 1\napi.port = 2', /config.toml:2: .*multiple times/],
    ['api.port = 70000', 'api.port: must be at most 65535'],
    ['api.host = "localhost:80"', 'no scheme or port'],
    ['api.cors_origins = ["https://a.example/app"]', 'no path'],
    ['[api]\napp_version = "2"', 'belongs at the top of the file'],
    ['database.schema = "a; drop"', 'database.schema: must be up to 40'],
    ['database.schema = "pg_temp"', 'reserved'],
    ['[__proto__]\npolluted = 1', '__proto__: cannot be used as a name'],
    ['[[sources]]\nchain = "evm"', 'sources: must be a table, not a list'],
    ['[sources.eth]\nurls = []', 'sources.eth.chain: must be one of evm, soroban'],
    ['[sources.eth]\nchain = "evn"', 'Did you mean "evm"?'],
    [`[sources.eth]\nchain = '${TOY}'\ntransactions = true`, 'config.toml:1: sources.eth.urls: is required'],
    [`[sources.eth]\nchain = '${TOY}'\nurls = "http://127.0.0.1:1"`, 'sources.eth: indexes nothing'],
    [source('', '"a/b"'), 'sources."a/b": must be a name'],
    [source('rpc_url = "x"'), 'Did you mean "rpc_urls"?'],
    [source('startBlock = 1'), 'Did you mean "start_block"?'],
    [source('start_block = -1'), 'must be a block number or "latest"'],
    [source('end_block = 9007199254740993'), 'end_block: must be a whole number'],
    [source('timeout_ms = 3000000000'), 'must be at most 2147483647'],
    [source('transactions = ["0x12"]'), '"0x12" is not true, false or an address'],
    [source('transactions = 1'), 'transactions: must be true, false or a list of addresses in quotes'],
    [source('start_block = 18.000'), 'Write 18 or 18_000'],
    [source().replace(':1"', ':1/a,http://127.0.0.1:2"'), 'urls[0]: holds several URLs'],
    ['# nothing\n', 'is empty'],
    [source('headers = { "a b" = "c" }'), 'is not a valid header name'],
    [source('headers = { a = "b\\nc" }'), 'on one line'],
    [`${source()}abi = "gone.json"`, /config.toml:7: .*abi: Cannot read .*gone.json: there is no such file/],
    [
      `${source()}name = "usdc"\n[[sources.eth.contracts]]\naddress = "*"\nname = "USDC"`,
      /:10: .*"USDC" is already used at config.toml:7/,
    ],
  ])('names the cause of fault %#', async (toml, expected) => {
    expect(await refusal(toml)).toMatch(expected)
  })
})
