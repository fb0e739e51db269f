import { expect, it } from 'vitest'
import { CHAINS, sourceConfig, startNetwork } from '#devnet'
import { closeAtEnd } from '../support/cleanup.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject } from '../support/project.ts'

it('finds a lost block on every chain family and nothing else, and repairs it', async () => {
  const networks = await Promise.all(CHAINS.map((chain) => startNetwork(chain)))
  for (const network of networks) {
    closeAtEnd(() => network.close())
    network.mine(25, 2)
  }
  const project = await createProject({
    sources: Object.fromEntries(networks.map((network) => [network.chain, sourceConfig(network)])),
  })
  expect((await project.run('start', '--once')).code).toBe(0)

  const expected = []
  for (const network of networks) {
    const block = network.transfers()[10]?.block
    for (const view of ['events', 'transfers']) {
      await project.query(`delete from chainsink.${view} where source = $1 and block_number = $2`, [
        network.chain,
        block,
      ])
    }
    const rows = { events: { missing: 2, extra: 0 }, transfers: { missing: 2, extra: 0 } }
    expected.push({ source: network.chain, ok: true, findings: [{ kind: 'gap', from: block, to: block }], rows })
  }
  const { code, stdout, stderr } = await project.run('verify', '--repair', '--json')
  expect(code, stderr).toBe(0)
  expect(JSON.parse(stdout).sources).toMatchObject(expected.sort((a, b) => a.source.localeCompare(b.source)))
  for (const network of networks) await expectIndexed(project, network.chain, network)
})
