import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { load } from './test/project.ts'

const repositoryFile = (path) => readFileSync(new URL(`../../../../${path}`, import.meta.url), 'utf8')

it('parses the example config with no variable set', async () => {
  const { sources, database } = await load(repositoryFile('config.toml'))
  expect(database.url).toBeNull()
  expect(sources.map(({ definition }) => [definition.chain, definition.contracts[0].address])).toEqual([
    ['evm', ['0xa0b86991c6218b36c1d19d4a2e9eb0ce3606eb48']],
    ['soroban', ['CCW67TSZV3SSS2HXMBQ5JFGCKJNXKZM7UQUWUZPUTHXSTZLEO7SJMI75']],
  ])
})

it("parses the manual's first config, with its chain in any letter case", async () => {
  const toml = /```toml\n(.*?)```/s
    .exec(repositoryFile('docs/reference/config-files.md'))![1]
    .replace('"evm"', '" EVM "')
  const { sources } = await load(toml, { RPC_URL: 'http://127.0.0.1:1' })
  expect(sources).toMatchObject([{ definition: { chain: 'evm' }, startBlock: 18_000_000 }])
})
