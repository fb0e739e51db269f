import { expect, it, onTestFinished } from 'vitest'
import { sourceConfig, startNetwork } from '#devnet'
import type { EvmNode } from '#devnet/evm'
import { expectIndexed } from '../support/oracle.ts'
import { createProject } from '../support/project.ts'
import { until } from '../support/until.ts'

it("undoes a stuck node's blocks when another node behind the same URL calls their heights final", async () => {
  const network = await startNetwork('evm', { seed: 5 })
  onTestFinished(() => network.close())
  const node = network.endpoints[0] as EvmNode
  network.mine(30, 1)
  const stuck = node.ownChain.fork(3)
  node.options.backend = () => stuck
  const project = await createProject({ sources: { evm: { ...sourceConfig(network), poll_interval_ms: 50 } } })
  onTestFinished(project.close)
  await project.start()
  const count = async (hashes: unknown[]) =>
    (await project.query('select from chainsink.events where tx_hash = any($1)', [hashes])).length
  const orphans = [28, 29, 30].map((number) => stuck.block(number).logs[0]!.transactionHash)
  await until(async () => (await count(orphans)) === 3)

  // The good node tells only where the chain stands. The stuck one serves all blocks, and adds to its fork.
  network.mine(15, 1)
  while (stuck.head < network.head) stuck.mine()
  stuck.finalityDepth = 30
  node.options.backend = (calls) => (calls.some(({ params }) => params[0] === 'latest') ? undefined : stuck)
  const asked = node.calls.eth_getBlockByNumber!
  await until(async () => node.calls.eth_getBlockByNumber! > asked + 10)
  const [cursor] = await project.query('select final_block::int as final from chainsink.cursors')
  expect(cursor!.final).toBeLessThan(28)

  node.options.backend = undefined
  await expectIndexed(project, 'evm', network)
})
