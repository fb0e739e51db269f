import { afterAll, beforeAll, expect, it } from 'vitest'
import { conformanceChecks } from '#core/conformance'
import type { SimulatedNetwork } from '#devnet'
import { startNetwork } from '#devnet/antelope'
import adapter from './index.ts'

let network: SimulatedNetwork
beforeAll(async () => {
  network = await startNetwork({ seed: 5, holders: 4 })
  network.mine(20, 4)
})
afterAll(() => network.close())

it.each(conformanceChecks)('with tables, notifications and transactions, $name', async (check) => {
  const contracts = network.contracts.map((contract) => ({ ...contract, tables: ['*'], notifications: true }))
  const source = { ...network.endpoints[0]!.keys, start_block: network.firstBlock, transactions: true, contracts }
  expect(await check.run({ adapter, source, reorg: () => network.reorg!(3) })).toBe('passed')
})
