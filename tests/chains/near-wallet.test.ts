import { expect, it } from 'vitest'
import { eventLog, FastnearServer, functionCall, NearChain, NearNode } from '#devnet/near'
import { closeAtEnd } from '../support/cleanup.ts'
import { csvRows } from '../support/csv-rows.ts'
import { createProject } from '../support/project.ts'

it("fetches a NEAR wallet's history through FastNear, with a transaction's later receipts", async () => {
  const chain = new NearChain()
  const moved = (from, to, amount) =>
    eventLog('nep141', 'ft_transfer', [{ old_owner_id: from, new_owner_id: to, amount }])
  const paying = (txHash, predecessor, logs) => ({
    receiver: 'usd.near',
    predecessor,
    txHash,
    actions: [functionCall('ft_transfer')],
    logs,
  })
  const [swap, gift, later] = ['swap', 'gift', 'later'].map((name) => chain.hash(name))
  chain.accounts.set('usd.near', {
    createdAt: 0,
    views: { ft_metadata: { name: 'Dollar', symbol: 'USD', decimals: 6 } },
  })
  chain.idle(200_000)
  chain.append([
    paying(swap, 'ann.near', [moved('ann.near', 'pool.near', '2500000')]),
    paying('other', 'cat.near', [moved('cat.near', 'ben.near', '1')]),
  ])
  chain.idle(20)
  chain.append([
    { receiver: 'wrap.near', predecessor: 'pool.near', txHash: swap, logs: ['Transfer 7 from pool.near to ann.near'] },
  ])
  chain.idle(200_000)
  chain.append([paying(gift, 'ben.near', [moved('ben.near', 'ann.near', '1000000')])])
  const [node, service] = [await NearNode.start(chain), await FastnearServer.start(chain)]
  closeAtEnd(() => Promise.all([node.close(), service.close()]))
  const source = { chain: 'near', ...node.keys, start_block: 'latest', contracts: [{ address: 'quiet.near' }] }
  const project = await createProject({ sources: { near: source } })
  const fetched = async () => {
    const { code, stdout, stderr } = await project.run('activities', 'ann.near', '--fetch')
    const rows = csvRows(stdout).map((row) => [
      row.hash,
      row.sent_amount,
      row.sent_currency,
      row.received_units,
      row.received_currency,
    ])
    return { code, stderr, rows }
  }
  expect(await fetched()).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Add [sources.near.history] with service = "fastnear"'),
  })

  project.writeConfig({ sources: { near: { ...source, history: { service: 'fastnear', url: service.url } } } })
  const first = await fetched()
  expect(first.rows).toEqual([
    [swap, '2.5', 'USD', '7', 'wrap.near'],
    [gift, '', '', '1000000', 'USD'],
  ])
  expect(first.stderr).toMatch(
    /has 2 transactions.*\n.*index may be incomplete[\s\S]*NEAR coin itself and fees are not/,
  )
  expect(node.requests.length).toBeLessThan(60)

  chain.idle(50)
  chain.append([paying(later, 'ann.near', [moved('ann.near', 'ben.near', '3')])])
  expect((await fetched()).rows).toEqual([...first.rows, [later, '0.000003', 'USD', '', '']])
})
