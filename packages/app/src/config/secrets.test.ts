import { inspect } from 'node:util'
import { expect, it } from 'vitest'
import { redact } from '#core'
import { ADDRESS, load, refusal, source } from './test/project.ts'

it('masks keys, passwords and headers, and nothing harmless', async () => {
  const toml = `app_version = "\${VERSION}"
database.url = "host=db-primary-1 dbname=indexer user=reader password='pass word/1' application_name=chainsink-primary"
database.direct_url = "postgres://reader:direct-word@db-primary-1/indexer"
${source(`headers = { authorization = "Bearer header-token", content-type = "application/json" }
rpc_urls = ["https://\${RPC_KEY}.example/mainnet", "https://\${RPC_HOST}/v2/pathkey12345?k=querykey1234"]
api_key = "tuning-key"
start_block = "\${START}"
transactions = "\${USDC_TOKEN}"`)}`
  const harmless = { VERSION: '2026.01.02', RPC_HOST: 'node.example', START: '18000000', USDC_TOKEN: ADDRESS }
  await load(toml, {
    ...harmless,
    RPC_KEY: 'subdomain-key',
    INDEXER_SOURCES__ETH__URLS: 'http://127.0.0.1:1/firstkey1234,http://127.0.0.1:2/secondkey1234',
  })
  const secrets =
    'direct-word|pass word/1|pass%20word%2F1|header-token|subdomain-key|pathkey12345|querykey1234|tuning-key'
  for (const secret of [...secrets.split('|'), 'firstkey1234', 'secondkey1234']) expect(redact(secret)).toBe('***')
  const plain = [
    ...Object.values(harmless),
    'application/json',
    'mainnet',
    'db-primary-1',
    'chainsink-primary',
    '127.0.0.1:2',
  ].join()
  expect(redact(plain)).toBe(plain)
})

it.each([
  'database.url = "postgres://app:planted1@db/app',
  'database.url = postgres://app:planted2@db/app',
  'database.url = "mysql://app:planted3@db/app"',
  'database.url = "postgres://app:planted#4@db/app"',
  'database.url = "host=db password=first planted=5"',
  'database.direct_url = "postgres://app:planted#10@db/app"',
  'planted6== "a key pasted on its own line"',
  source('rpc_urls = "node.example/planted7"'),
  source('header = { a = "planted8" }'),
  source('follow = "https://node.example/planted9"'),
])('keeps a secret out of error %#', async (toml) => {
  await refusal(toml)
  expect(inspect(await load(toml).catch((error) => error))).not.toContain('planted')
})
