import { describe, expect, it } from 'vitest'
import { ADDRESS, load, refusal, source, TOY } from './test/project.ts'

describe('overrides', () => {
  it('rank flag, environment, .env, file', async () => {
    const port = async (...rest) => (await load('api.port = 1', ...rest)).api.port
    const dotenv = { '.env': 'INDEXER_API__PORT=2' }
    const flag = { origin: '--port', path: ['api', 'port'], value: '5' }
    expect(await port({ PORT: '' })).toBe(1)
    expect(await port({}, dotenv)).toBe(2)
    expect(await port({ PORT: '3' }, dotenv)).toBe(3)
    expect(await port({ INDEXER_API__PORT: '4', PORT: '3' }, dotenv)).toBe(4)
    expect(await port({ INDEXER_API__PORT: '4' }, dotenv, [flag])).toBe(5)
  })

  it('reach any key, by name in any case and by position', async () => {
    const config = await load(`app_version = 1.10\n${source('', 'Eth-Main')}`, {
      INDEXER_APP_VERSION: '1.10',
      INDEXER_LOG_LEVEL: 'DEBUG',
      DATABASE_URL: '"postgres://db/app"',
      INDEXER_SOURCES__ETH_MAIN__START_BLOCK: '7',
      INDEXER_SOURCES__ETH_MAIN__URLS__1: 'http://127.0.0.1:2/?a=b,c',
      INDEXER_SOURCES__ETH_MAIN__API_KEY: 'a,b',
      INDEXER_SOURCES__ETH_MAIN__CONTRACTS__0__STANDARD: 'erc20, erc721',
      INDEXER_SOURCES__ETH_MAIN__CONTRACTS__0__EVENTS: 'A(int,int),B',
      INDEXER_SOURCES__ETH_MAIN__CONTRACTS__1__ADDRESS: '["*"]',
    })
    expect(config).toMatchObject({ appVersion: '1.10', logLevel: 'debug', database: { url: 'postgres://db/app' } })
    expect(config.sources).toMatchObject([
      {
        name: 'Eth-Main',
        startBlock: 7,
        connection: { urls: ['http://127.0.0.1:1', 'http://127.0.0.1:2/?a=b,c'] },
        tuning: { api_key: 'a,b' },
        definition: {
          contracts: [{ standard: ['erc20', 'erc721'], events: ['A(int,int)', 'B'] }, { address: ['*'] }],
        },
      },
    ])
  })

  it('can define a whole source', async () => {
    const { sources } = await load('', {
      INDEXER_SOURCES__NEW__TRANSACTIONS: ADDRESS,
      INDEXER_SOURCES__NEW: JSON.stringify({ chain: TOY, urls: 'http://127.0.0.1:1' }),
    })
    expect(sources).toMatchObject([{ name: 'new', definition: { transactions: [ADDRESS] } }])
  })

  it('leave the variables of other software alone', async () => {
    const env = {
      INDEXER_FOO: '1',
      INDEXER_APP__NAME: 'x',
      INDEXER_PORT: 'tcp://a:1',
      INDEXER_API: 'on',
      INDEXER_: 'x',
    }
    expect((await load(source(), env)).api.port).toBe(3000)
  })

  it.each([
    [{ PORT: 'http' }, 'PORT: api.port: must be a whole number'],
    [{ INDEXER_API__PROT: '1' }, 'INDEXER_API__PROT: api.prot: is not a known key. Did you mean "port"?'],
    [{ INDEXER_SOURCE__ETH__END_BLOCK: '1' }, 'Did you mean "sources"?'],
    [{ INDEXER_SOURCES__ETJ__END_BLOCK: '1' }, /^INDEXER_SOURCES__ETJ__END_BLOCK: .*the source "eth"/],
    [{ INDEXER_SOURCES__ETH__URLS__5: 'x' }, 'the next position in the list is 1'],
    [{ INDEXER_SOURCES__ETH__CONTRACTS__NAME: 'x' }, 'give a position'],
    [{ INDEXER_SOURCES__ETH__CHAIN__X: 'x' }, 'has no keys inside it'],
    [{ INDEXER_SOURCES__ETH__URLS: '["http://127.0.0.1:1"' }, 'starts like JSON but is not'],
  ])('name the variable at fault: %j', async (env, expected) => {
    expect(await refusal(source(), env)).toMatch(expected)
  })
})

describe('${NAME}', () => {
  it('fills in text, numbers and lists, from the environment or .env', async () => {
    const toml = `# \${UNSET}
app_version = "\${V:-7}-$\${kept}" # \${UNSET}
api = { port = "\${P}", cors_origins = "\${ORIGINS}" }`
    const dotenv = 'export P = 1 # comment\nHOST=b.example\nORIGINS="https://a.example,https://${HOST}"'
    expect(await load(toml, { P: '2' }, { '.env': dotenv })).toMatchObject({
      appVersion: '7-${kept}',
      api: { port: 2, corsOrigins: ['https://a.example', 'https://b.example'] },
    })
  })

  it('keeps a # inside a value in .env', async () => {
    const config = await load('app_version = "${A} ${B}"', {}, { '.env': 'A=a#1 # comment\nB="b"# comment' })
    expect(config.appVersion).toBe('a#1 b')
  })

  it('reads a value neither as TOML nor as a template', async () => {
    const value = 'x", api.port = 1 # ${OTHER} $& \\n'
    expect(await load('app_version = "${V}"', { V: value })).toMatchObject({ appVersion: value, api: { port: 3000 } })
  })

  it('reports an unset variable once, unless the key is overridden', async () => {
    const toml = source('rpc_urls = "${RPC_URL}"')
    expect(await refusal(toml, { RPC_URI: 'x' })).toBe(
      'config.toml:4: sources.eth.rpc_urls: the variable RPC_URL is not set, or is empty (RPC_URI is set). Set it in the environment, or in .env beside the config',
    )
    const { sources } = await load(toml, { INDEXER_SOURCES__ETH__RPC_URLS: 'https://127.0.0.1:2' })
    expect(sources[0].tuning).toEqual({ rpc_urls: ['https://127.0.0.1:2'] })
  })

  it('refuses a reference that is not closed', async () => {
    expect(await refusal('app_version = "${V"')).toContain('is not ${NAME}')
  })
})
