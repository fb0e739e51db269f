import { expect, it, onTestFinished } from 'vitest'
import { quietChain, serveCcdScan, serveChain } from '#devnet/concordium'
import { createProject } from '../support/project.ts'

/** A fortieth of the benchmark's year, which may take 25,000 requests. */
const YEAR_SHARE = 1 / 40

it('indexes a quiet contract with CCDScan in two and a half requests for each of its blocks', async () => {
  const touched = 10_000 * YEAR_SHARE
  const { chain, contract } = quietChain({ heights: 15_800_000 * YEAR_SHARE, touched })
  let nodeRequests = 0
  const count = () => {
    nodeRequests++
    return null
  }
  const [node, ccdscan] = [await serveChain(chain, { behaviour: { fault: count } }), await serveCcdScan(chain)]
  onTestFinished(async () => void (await Promise.all([node.close(), ccdscan.close()])))
  const source = { chain: 'concordium', ...node.keys, history: ccdscan.keys, contracts: [contract] }
  const project = await createProject({ sources: { ccd: source } })
  expect((await project.run('start', '--once')).code).toBe(0)

  const stored = await project.query(
    'select block_number::int, block_hash, tx_hash from chainsink.events order by block_number, event_index',
  )
  const made = chain.transactions.slice(1).map(({ height }, at) => {
    const { hash, transactionHashes } = chain.at(height)!
    return { block_number: height, block_hash: hash.toString('hex'), tx_hash: transactionHashes[at % 2] }
  })
  expect(stored).toEqual(made)
  expect(await project.query('select amount::int from chainsink.balances')).toEqual([
    { amount: touched * (touched + 1) },
  ])
  expect(nodeRequests + ccdscan.requests.length).toBeLessThan(25_000 * YEAR_SHARE)
})
