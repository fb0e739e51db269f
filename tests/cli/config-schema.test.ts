import { readdirSync, readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import Ajv from 'ajv'
import { parse } from 'smol-toml'
import { expect, it } from 'vitest'
import { BUILT_IN_CHAINS } from '#app/config'
import { configJsonSchema } from '#app/config-schema'
import { spawnNode } from '../support/child.ts'
import { codeBlocks } from '../support/docs.ts'
import { ROOT } from '../support/paths.ts'

const schema = await configJsonSchema()
const validate = new Ajv({ allowUnionTypes: true }).compile(schema)
const filesIn = (folder, ending) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith(ending))

it('is written by the build, where the example config points', async () => {
  const build = spawnNode([join(ROOT, 'scripts/write-schema.js')])
  expect(await build.exited).toBe(0)
  const [, path] = /^#:schema (.*)/.exec(readFileSync(join(ROOT, 'config.toml'), 'utf8'))!
  expect(JSON.parse(readFileSync(join(ROOT, path!), 'utf8'))).toEqual(schema)
})

it('accepts every config of the docs and the examples', () => {
  const files = ['config.toml', ...filesIn('examples', 'config.toml').map((name) => join('examples', name))]
  const configs = [
    ...files.map((file) => [file, readFileSync(join(ROOT, file), 'utf8')]),
    ...filesIn('docs', '.md').flatMap((page) => codeBlocks(page, 'toml').map((toml) => [page, toml])),
  ]
  expect(configs.length).toBeGreaterThan(20)
  for (const [origin, toml] of configs) {
    // A file of rules or a board is no config, and lines under no table in a chain's page are a contract's.
    if (/\[\[(rules|tiles)]]/.test(toml!)) continue
    const isEntry = origin!.includes('chains/') && !/^\[/m.test(toml!)
    const config = JSON.parse(JSON.stringify(parse(isEntry ? `[[sources.a.contracts]]\n${toml}` : toml!)))
    // An excerpt may leave out its source's first lines.
    const family = BUILT_IN_CHAINS.find((chain) => basename(origin!, '.md') === chain) ?? 'evm'
    for (const source of Object.values<any>(config.sources ?? {})) source.chain ??= family
    expect.soft(validate(config) || validate.errors, `${origin}:\n${toml}`).toBe(true)
  }
})

it("shows a key's description and default where an editor looks for them", () => {
  const { api, retention } = schema.properties as any
  expect(api.properties.port).toMatchObject({ description: expect.stringContaining('port'), default: 3000 })
  expect(retention.properties.feed.default).toBe('30d')
})

it.each([
  [true, { api: { port: '${API_PORT}' }, sources: { a: { chain: 'evm', urls: 'http://a', start_block: 'latest' } } }],
  [true, { sources: { a: { chain: './own.js', own_key: 1 } } }],
  [false, { api: { prot: 3000 } }],
  [false, { api: { port: 'eighty' } }],
  [false, { log_level: 'loud' }],
  [false, { sources: { a: { urls: ['http://a'] } } }],
  [false, { sources: { a: { chain: 'evm', rpc_urls: ['http://a'] } } }],
  [false, { sources: { a: { chain: 'near', contracts: [{ address: 'a.near', standard: 'erc20' }] } } }],
])('says %s to %j', (valid, config) => {
  expect(validate(config)).toBe(valid)
})
