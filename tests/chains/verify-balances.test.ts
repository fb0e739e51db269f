import { join } from 'node:path'
import { expect, it } from 'vitest'
import { CHAINS, sourceConfig } from '#devnet'
import { minedNetwork } from '../support/networks.ts'
import { createProject } from '../support/project.ts'

it("finds balances equal to the chain's on every family, also once it has moved on, and names a token that is not", async () => {
  const networks = await Promise.all(CHAINS.map((chain) => minedNetwork(chain, 25, 2)))
  const project = await createProject({
    sources: Object.fromEntries(networks.map((network) => [network.chain, sourceConfig(network)])),
  })
  expect((await project.run('start', '--once')).code).toBe(0)
  for (const network of networks) network.mine(5, 4)
  const verify = async () => {
    const { code, stdout } = await project.run('verify', '--balances', '6', '--json')
    return { code, ...JSON.parse(stdout) }
  }
  const families = CHAINS.toSorted()
  expect(await verify()).toEqual({
    code: 0,
    ok: true,
    sources: [],
    balances: families.map((source) => ({
      source,
      balances_compared: 6,
      not_compared: [],
      tokens: [],
      error: null,
      ok: true,
    })),
  })

  const wrong = networks.map(({ tokens }) => tokens[1])
  await project.query('update chainsink.balances set amount = amount + 1 where token = any($1)', [wrong])
  const { code, balances } = await verify()
  expect(code).toBe(1)
  for (const network of networks) {
    const { tokens } = balances.find(({ source }) => source === network.chain)
    expect(tokens).toMatchObject([{ token: network.tokens[1], compared: 3 }])
    expect(tokens[0].differences.map(({ indexed, chain }) => BigInt(indexed) - BigInt(chain))).toEqual([1n, 1n, 1n])
  }
})

it('tells a rebasing token from a lost transfer, in words', async () => {
  const big = 10n ** 30n
  const mints = ['steady', 'rebasing', 'leaky', 'mute'].flatMap((token) =>
    ['a', 'b', 'c'].map((to) => ({ token, to, amount: String(big), eventIndex: 0 })),
  )
  const state = (...amounts) => Object.fromEntries(amounts.map((amount, at) => ['abc'[at], String(big + amount)]))
  const balances = { steady: state(0n, 0n, 0n), rebasing: state(1n, 1n, 1n), leaky: state(-5n, 5n, 0n) }
  const listed = {
    chain: join(import.meta.dirname, '../support/listed-adapter.mjs'),
    urls: 'http://127.0.0.1:1',
    start_block: 1,
    file: 'chain.json',
    contracts: [{ address: ['*'] }],
  }
  const files = { 'chain.json': JSON.stringify([{ number: 1, events: [{ index: 0 }], transfers: mints, balances }]) }
  const project = await createProject({ sources: { listed } }, { files })
  expect((await project.run('start', '--once')).code).toBe(0)

  const { code, stdout } = await project.run('verify', '--balances')
  expect(code).toBe(1)
  expect(stdout).toContain('listed: compared 9 balances with the chain: differs')
  expect(stdout).toMatch(/leaky: 2 of 3 differ\n(.*\n){2} +Likely reason: Either the node left transfers out/)
  expect(stdout).toContain(`b at block 1: ${big} indexed, ${big + 5n} on the chain`)
  expect(stdout).toMatch(/rebasing: 3 of 3 differ\n(.*\n){3} +Likely reason: .* probably rebases/)
  expect(stdout).toContain('mute: not compared')
  expect(stdout).not.toContain('steady')
  expect(await project.run('verify', '--balances', '--repair')).toMatchObject({ code: 2 })
})
