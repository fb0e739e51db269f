import { describe, expect, it, onTestFinished } from 'vitest'
import { defaultConnection, quietContext } from '#core'
import { account, CosmosChain, CosmosNode, type CosmosNodeOptions, RpcFailure, send, stakeCoins } from '#devnet/cosmos'
import cosmos from '../../index.ts'
import { CometRpc } from '../../node/rpc.ts'
import { NodeSearch } from './account-search.ts'
import { search } from './search.ts'

const [ann, ben] = [account('ann'), account('ben')]
const signal = new AbortController().signal
const pay = (chain: CosmosChain) => chain.append({ transactions: [{ messages: [send(ann, ben, '1uluna')] }] })

async function serve(blocks: number, ...nodeOptions: CosmosNodeOptions[]) {
  const chain = new CosmosChain()
  for (let left = blocks; left > 0; left--) pay(chain)
  const nodes = await Promise.all(nodeOptions.map((options) => CosmosNode.start(chain, options)))
  onTestFinished(async () => void (await Promise.all(nodes.map((node) => node.close()))))
  const connection = defaultConnection(
    cosmos as any,
    nodes.map(({ url }) => url),
  )
  const rpc = (rest = {}) => new CometRpc({ ...connection, ...rest }, quietContext)
  const heights = async (from = 1, rest = {}) =>
    (await search(rpc(rest), 'tx_search', `message.sender='${ann}'`, from, signal)).map(({ height }) => height)
  return { chain, node: nodes[0]!, rpc, heights }
}

const downFrom = (newest: number) => Array.from({ length: newest }, (_, at) => newest - at)

describe("a node's search", () => {
  it.each(['0.34', '0.38'] as const)('gives every page on %s, though blocks arrive meanwhile', async (dialect) => {
    const { chain, node, heights } = await serve(230, { dialect })
    node.options.alter = (result, { params }) => {
      if (params?.page === '2') pay(chain)
      return result
    }
    expect(await heights()).toEqual(downFrom(230))
  })

  it('asks for one small page when little is new', async () => {
    const { node, heights } = await serve(230, {})
    expect(await heights(229)).toEqual(expect.arrayContaining([230, 229]))
    expect(node.calls.filter(({ method }) => method === 'tx_search').map(({ params }) => params?.per_page)).toEqual([
      '5',
    ])
  })

  it('takes smaller pages when a reply is too large', async () => {
    const { heights } = await serve(60, {})
    expect(await heights(1, { maxReplyBytes: 60_000 })).toEqual(downFrom(60))
  })

  it('begins again when a node that lags takes over between pages', async () => {
    const { node, heights } = await serve(150, {})
    node.options.alter = (result, { params }) => {
      if (params?.per_page === '100') node.options.indexed = (height) => height <= 140
      return result
    }
    expect(await heights()).toEqual(downFrom(140))
  })

  it('refuses pages that lack hits', async () => {
    const alter = (result) =>
      result.txs ? { ...result, txs: result.txs.filter(({ height }) => height !== '3') } : result
    await expect((await serve(7, { alter })).heights()).rejects.toThrow('do not add up')
  })

  it('passes over a node without an index, and says so when there is no other', async () => {
    expect(await (await serve(2, { indexed: false }, {})).heights()).toEqual([2, 1])
    await expect((await serve(2, { indexed: false })).heights()).rejects.toThrow(/indexing is disabled.*indexer = "kv"/)
  })

  it('finds a payout outside any transaction, or says that it cannot', async () => {
    const { chain, node, rpc } = await serve(0, {})
    chain.append({ end: [stakeCoins(ben, ann, '5uluna')] })
    const find = () => new NodeSearch(rpc()).find(ann, { from: 1, to: 1 }, signal)
    expect(await find()).toEqual({ heights: [1], transactions: [], caveats: [] })
    node.options.alter = (result, { method }) => {
      if (method === 'block_search') throw new RpcFailure('block indexing is disabled')
      return result
    }
    expect(await find()).toMatchObject({ heights: [], caveats: [expect.stringContaining('unbonded stake')] })
  })
})
