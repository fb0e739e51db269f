import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { sourceConfig, startNetwork } from '#devnet'
import { createProject } from '../support/project.ts'

const abi = ['event Transfer(address indexed from, address indexed to, uint256 tokenAmount)']
const table = (name: string, contract: string, event: string, column: string) => ({
  name,
  contract,
  event,
  columns: [{ name: column, type: 'text' }],
})

test('wrong names fail a check and a bump, and are otherwise warned of', async () => {
  const network = await startNetwork('evm')
  onTestFinished(() => network.close())
  network.mine(4, 2)
  const contracts = [
    { name: 'known', address: network.tokens[0], abi },
    { name: 'bare', address: network.tokens[1] },
  ]
  const sources = { eth: { ...sourceConfig(network), contracts } }
  const tables = [
    table('amounts', 'known', 'Transfer', 'token_amount'),
    table('misspelt', 'known', 'transfer', 'to'),
    table('no_event', 'bare', 'Transfers', 'to'),
    table('no_value', 'bare', 'Transfer', 'valeu'),
  ]
  const project = await createProject({ sources, tables })
  const typo = /config.toml:\d+: table "misspelt": its contract has no event "transfer". Did you mean "Transfer"\?/
  expect(await project.run('check')).toMatchObject({ code: 2, stdout: expect.stringMatching(typo) })

  const { code, logs } = await project.run('start', '--once')
  expect(code).toBe(0)
  expect(logs.flatMap(({ problem }) => problem ?? [])).toEqual([
    expect.stringMatching(typo),
    expect.stringContaining('"misspelt" has matched no event'),
    expect.stringMatching(/"no_event" has matched no event so far. Did you mean "Transfer"/),
    expect.stringMatching(/column "valeu" has found no value so far. Did you mean "value"/),
  ])
  const amounts = network.transfers().filter(({ token }) => token === network.tokens[0])
  expect(await project.query('select token_amount from chainsink.amounts order by block_number')).toEqual(
    amounts.map(({ amount }) => ({ token_amount: String(amount) })),
  )
  expect(await project.run('check')).toMatchObject({ code: 0, stdout: expect.stringMatching(typo) })

  project.writeConfig({ app_version: '2', sources, tables: [...tables, table('more', 'known', 'Transfer', 'form')] })
  const bump = await project.run('start', '--once')
  expect(bump).toMatchObject({ code: 2, stderr: expect.stringContaining('no argument "form". Did you mean "from"?') })
  expect(bump.stderr).not.toMatch(typo)
})

test('add gives a contract that it has an ABI, and names the line of a broken one', async () => {
  const address = `0x${'a'.repeat(40)}`
  const sources = { eth: { chain: 'evm', urls: ['http://127.0.0.1:1'], contracts: [{ name: 'book', address }] } }
  const legs = { name: 'legs', type: 'tuple[]', components: [{ name: 'fee', type: 'uint256' }] }
  const entry = JSON.stringify({ type: 'event', name: 'Filled', inputs: [legs] })
  const project = await createProject({ sources }, { embedded: true, files: { 'book.json': `[\n${entry},\n]` } })
  const add = () => project.run('add', 'eth', address, '--abi', 'book.json')
  expect(await add()).toMatchObject({ code: 2, stderr: expect.stringMatching(/book.json:2:\d+: .*Remove that comma/) })

  project.writeFile('book.json', `[${entry}]`)
  expect(await add()).toMatchObject({ code: 0, stdout: expect.stringContaining('Changed in "eth"') })
  expect(readFileSync(join(project.dir, 'config.toml'), 'utf8')).toContain(`"${address}"\nabi = "book.json"`)
  expect((await project.run('types')).stdout).toContain("args: { legs: { list: { fields: { fee: 'numeric' } } } }")
})
