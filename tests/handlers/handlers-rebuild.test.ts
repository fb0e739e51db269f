import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'smol-toml'
import { expect, test } from 'vitest'
import { sourceConfig, startNetwork } from '#devnet'
import { closeAtEnd } from '../support/cleanup.ts'
import { ROOT } from '../support/paths.ts'
import { createProject } from '../support/project.ts'

const page = readFileSync(join(ROOT, 'docs/guides/handlers.md'), 'utf8')
const firstBlock = (language: string) => page.split(`\`\`\`${language}\n`)[1].split('```')[0]

test("the manual's table and handler take in an added address, a retry and carried-over blocks", async () => {
  const network = await startNetwork('evm')
  closeAtEnd(() => network.close())
  network.mine(25, 4)
  const flaky = "({ args }, db) => {\n  if (process.env.FLAKY) throw new Error('not now')"
  const handlers = firstBlock('ts').replace('({ args }, db) => {', flaky)
  const project = await createProject({}, { files: { 'handlers.mjs': handlers } })
  const index = async (address: string[], { app_version = '1', start_block = 1, env = {} } = {}) => {
    const eth = { ...sourceConfig(network), start_block, contracts: [{ name: 'usdc', standard: 'erc20', address }] }
    project.writeConfig({ app_version, handlers: 'handlers.mjs', ...parse(firstBlock('toml')), sources: { eth } })
    expect(await project.run('start', '--once', { env })).toMatchObject({ code: 0 })
  }
  const totals = async () =>
    Object.values(
      (
        await project.query(`select (select sum(total) from chainsink.received) as handled,
          (select sum(value) from chainsink.payments) as mapped, (select count(*) from chainsink.dead_letters)`)
      )[0],
    )
  const sum = String(network.transfers().reduce((total, { amount }) => total + amount, 0n))

  await index([network.tokens[0]])
  await index(network.tokens, { env: { FLAKY: '1' } })
  expect(await totals()).toEqual([null, sum, '100'])

  expect(await project.run('dead-letters', 'retry', '--all')).toMatchObject({ code: 0 })
  expect(await totals()).toEqual([sum, sum, '0'])

  await index(network.tokens, { app_version: '2', start_block: 20 })
  expect(await project.query(`select app_version from chainsink.versions where status = 'active'`)).toEqual([
    { app_version: '2' },
  ])
  expect(await totals()).toEqual([sum, sum, '0'])
})
