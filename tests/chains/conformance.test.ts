import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { conformanceChecks } from '#core/conformance'
import { CHAINS, sourceConfig, startNetwork } from '#devnet'

describe.concurrent.each(CHAINS)('the %s adapter on a simulated node', (chain) => {
  let network: any
  let subject: any

  beforeAll(async () => {
    network = await startNetwork(chain)
    network.mine(4, 3)
    network.mine(2, 0)
    network.mine(2, 5)
    const last = network.head
    while (network.final < last) network.mine(1, network.head % 3)
    network.mine(1, 2)
    const { default: adapter } = await import(`../../adapters/${chain}/src/index.ts`)
    subject = { adapter, source: sourceConfig(network), reorg: network.reorg && (() => network.reorg(2)) }
  })
  afterAll(() => network.close())

  it.sequential.each(conformanceChecks)('$name', async (check) => {
    const needsReorgs = /unfinalized|reorg/.test(check.name)
    expect(await check.run(subject)).toBe(needsReorgs && !network.reorg ? 'not applicable' : 'passed')
  })
})
