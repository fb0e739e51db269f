import { expect, it } from 'vitest'
import { CHAINS, type SimulatedNetwork, sourceConfig, startNetwork } from '#devnet'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject } from '../support/project.ts'

/** Counted from a network's first transfers. Between the two, and at the head, no contract is indexed. */
const ALPHA = { start: 3, end: 6 }
const BETA = { start: 10, end: 38 }

it('indexes each contract of every family in its own blocks, and takes a later end_block as it comes', async () => {
  const networks = await Promise.all(CHAINS.map((chain) => startNetwork(chain, { seed: 3 })))
  const bases = new Map(networks.map((network) => [network, network.head]))
  const blocksOf = (network: SimulatedNetwork, { start, end }: typeof ALPHA) => ({
    start_block: bases.get(network)! + start,
    end_block: bases.get(network)! + end,
  })
  const config = (beta: typeof BETA, app_version = '1') => {
    const sourceOf = (network: SimulatedNetwork) => {
      const { start_block: _, ...source } = sourceConfig(network)
      const contracts = [ALPHA, beta].map((blocks, at) => ({ ...network.contracts[at], ...blocksOf(network, blocks) }))
      return [network.chain, { ...source, contracts }]
    }
    return { app_version, sources: Object.fromEntries(networks.map(sourceOf)) }
  }
  for (const network of networks) {
    closeAtEnd(() => network.close())
    network.mine(30, 2)
  }
  const project = await createProject(config({ ...BETA, end: 35 }))
  const expectRows = async () => {
    const { code, stderr } = await project.run('start', '--once')
    expect(code, stderr).toBe(0)
    for (const network of networks) {
      const wanted = network.transfers().filter(({ token, block }) => {
        const { start_block, end_block } = blocksOf(network, token === network.tokens[0] ? ALPHA : BETA)
        return block >= start_block && block <= end_block
      })
      const rows = await project.query(
        'select block_number::int as block, token, amount::text from chainsink.transfers where source = $1 order by 1, event_index',
        [network.chain],
      )
      expect(rows.length, network.chain).toBeGreaterThan(20)
      expect(rows, network.chain).toEqual(
        wanted.map(({ block, token, amount }) => ({ block, token, amount: String(amount) })),
      )
    }
  }
  await expectRows()
  const evm = networks[0]!
  expect(
    await project.query(`select indexed_from::int, partial from chainsink.tokens where source = 'evm' order by 1`),
  ).toEqual([ALPHA, BETA].map((blocks) => ({ indexed_from: blocksOf(evm, blocks).start_block, partial: true })))

  for (const network of networks) network.mine(12, 2)
  project.writeConfig(config(BETA))
  await expectRows()

  project.writeConfig(config({ ...BETA, end: 40 }))
  expect(await project.run('start', '--once')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('contracts[1].end_block was'),
  })
})

it("refuses blocks that the source does not reach, and names the entry's key", async () => {
  const address = `0x${'7a'.repeat(20)}`
  const factory = { address, event: 'Created(address pool)', parameter: 'pair' }
  const source = (contracts: object[]) => ({
    chain: 'evm',
    urls: ['http://127.0.0.1:1'],
    start_block: 100,
    end_block: 200,
    contracts,
  })
  const project = await createProject({
    sources: {
      a: source([
        { address, start_block: 99 },
        { address, start_block: 201 },
        { address, start_block: 150, end_block: 149 },
      ]),
      b: source([{ registered: true }, { name: 'pool', registered: true, address }, { factory }]),
    },
  })
  const { code, stderr } = await project.run('start', '--once')
  expect(code).toBe(2)
  for (const problem of [
    /a.contracts\[0\].start_block.* 99 cannot be reached from the source's start_block \(100\)/,
    /a.contracts\[1\].start_block.* after the source's end_block/,
    /a.contracts\[2\].end_block.* before start_block/,
    /b.contracts\[0\].name.* is required/,
    /b.contracts\[1\].address.* cannot stand beside registered/,
    /b.contracts\[2\].factory.parameter.* not an address in Created/,
  ])
    expect(stderr).toMatch(problem)
})
