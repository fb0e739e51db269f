import { afterAll, describe, expect, it } from 'vitest'
import { conformanceChecks } from '#core/conformance'
import { startNetwork } from '#devnet/soroban'
import adapter from './index.ts'

// The default route is checked with every other family's.
describe.each([
  ['below the retention', { retainFrom: 1004, datastore: true }, false],
  ['with transactions', {}, true],
])('conformance %s', async (_, settings, transactions) => {
  const network = await startNetwork({ seed: 1 })
  afterAll(() => network.close())
  network.mine(6, 4)
  Object.assign(network.node.settings, settings)
  const { keys } = network.endpoints[0]!
  const source = { ...keys, start_block: network.firstBlock, contracts: network.contracts, transactions }
  it.each(conformanceChecks.filter(({ name }) => !/unfinalized|reorg/.test(name)))('$name', async (check) => {
    expect(await check.run({ adapter, source })).toBe('passed')
  })
})
