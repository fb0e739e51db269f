import { describe, expect, it, onTestFinished } from 'vitest'
import { account, CosmosChain, CosmosNode, moduleAccount, send } from './index.ts'

const [alice, bob] = [account('alice'), account('bob')]

async function serve(options = {}) {
  const chain = new CosmosChain()
  chain.append()
  chain.append({
    transactions: [
      { messages: [send(alice, bob, '7uluna')], fee: '2uluna' },
      { messages: [send(alice, bob, '100uluna')], fee: '3uluna', fails: 'message' },
      { messages: [send(alice, bob, '100uluna')], fee: '5uluna', fails: 'ante' },
    ],
  })
  const node = await CosmosNode.start(chain, options)
  onTestFinished(() => node.close())
  const post = async (body) => (await fetch(node.url, { method: 'POST', body: JSON.stringify(body) })).json()
  return { chain, post }
}

describe('the simulated CometBFT node', () => {
  it('gives modules the accounts that they have on real chains', () => {
    expect(moduleAccount('fee_collector', account('any', 'osmo'))).toBe('osmo17xpfvakm2amg962yls6f84z3kell8c5lczssa0')
  })

  it('keeps the fee of a failed message, but not that of a failed ante check', async () => {
    const { chain } = await serve()
    expect([chain.balance(alice, 'uluna'), chain.balance(bob, 'uluna')]).toEqual([-12n, 7n])
  })

  it('answers a batch of one, and an oversized one, with a bare object', async () => {
    const { post } = await serve({ dialect: '0.34', maxBatch: 2 })
    const call = { id: 1, method: 'block_results', params: { height: '2' } }
    expect((await post([call])).result.txs_results[0].events[0].attributes[1].key).toBe('YW1vdW50')
    expect(await post([call, call])).toHaveLength(2)
    expect((await post([call, call, call])).error.data).toContain('exceeds maximum (2)')
  })

  it('pages through a search', async () => {
    const { chain, post } = await serve()
    const query = `coin_spent.spender='${alice}' AND tx.height>=2`
    const search = (page) => post({ id: 1, method: 'tx_search', params: { query, page, per_page: '1' } })
    expect((await search('2')).result).toMatchObject({
      total_count: '2',
      txs: [{ hash: chain.block(2).transactions[1].hash, index: 1 }],
    })
    expect((await search('3')).error.data).toBe('page should be within [1, 2] range, given 3')
  })
})
