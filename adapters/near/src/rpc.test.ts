import { JsonRpcProvider } from 'near-api-js'
import { AccountDoesNotExistError, UnknownBlockError } from 'near-api-js/rpc-errors'
import { describe, expect, it } from 'vitest'
import { NearChain } from '#devnet/near/chain'
import { open, serve, signal } from './test/harness.ts'

const ft_metadata = { spec: 'ft-1.0.0', name: 'Token', symbol: 'TKN', decimals: 24 }

/** Heights 1000 to 1089, of which every third from 1001 is skipped. */
async function start() {
  const chain = new NearChain()
  for (let round = 0; round < 30; round++) {
    chain.append([])
    chain.skip()
    chain.append([])
  }
  chain.accounts.set('token.near', { createdAt: 1032, views: { ft_metadata } })
  chain.accounts.set('art.near', { createdAt: 1060, views: { nft_metadata: { name: 'Art', symbol: 'ART' } } })
  const node = await serve(chain)
  const source = (address = '*') => open(node.url, { contracts: [{ address }], tuning: { rpc_urls: node.url } })
  return { chain, node, source }
}

describe('rpc_urls', () => {
  it('tell what a token is and whether it is older than a block', async () => {
    const { node, source } = await start()
    const info = (token, tokenId, block) => source().tokenInfo({ token, tokenId }, block, signal)
    expect(await info('token.near', null, 1032)).toEqual({
      name: 'Token',
      symbol: 'TKN',
      decimals: 24,
      existedBefore: false,
    })
    expect(await info('art.near', '1', 1062)).toEqual({
      name: 'Art',
      symbol: 'ART',
      decimals: null,
      existedBefore: true,
    })
    expect(await info('art.near', null, 5)).toEqual({ name: null, symbol: null, decimals: null, existedBefore: null })
    node.behaviour = { fault: () => 'error' }
    await expect(info('token.near', null, 1032)).rejects.toThrow(/HTTP 503/)
  })

  it('find the block that created the oldest contract, where the node has the history', async () => {
    const { chain, node, source } = await start()
    expect(await source(['art.near', '*.token.near', 'unborn.near']).creationBlock(signal)).toBe(1032)
    expect(await source('art.near').creationBlock(signal)).toBe(1060)
    expect(await source('*').creationBlock(signal)).toBeNull()
    expect(await open(node.url, { contracts: [{ address: 'art.near' }] }).creationBlock(signal)).toBeNull()
    chain.prunedBelow = 1040
    expect(await source('token.near').creationBlock(signal)).toBeNull()
  })
})

it('describes the events of named contracts with a standard', async () => {
  const contracts = [
    { name: 'usdc', address: 'usdc.near', standard: 'nep141' },
    { address: 'x.near', standard: 'nep171' },
  ]
  const shapes = await open('http://127.0.0.1', { contracts }).describeEvents(signal)
  expect(shapes.map((shape) => shape.name)).toEqual(['ft_mint', 'ft_burn', 'ft_transfer'])
  expect(shapes[2]).toMatchObject({ contractName: 'usdc', kind: 'event', each: [] })
  expect(shapes[2].columns.map(({ name, type }) => `${name} ${type}`)).toEqual([
    'old_owner_id text',
    'new_owner_id text',
    'amount numeric',
    'memo text',
  ])
})

it('the simulated node answers near-api-js', async () => {
  const { chain, node } = await start()
  const provider = new JsonRpcProvider({ url: node.url })
  expect((await provider.viewBlock({ finality: 'final' })).header.hash).toBe(chain.header(1089).hash)
  expect(await provider.callFunction({ contractId: 'token.near', method: 'ft_metadata', args: {} })).toEqual(
    ft_metadata,
  )
  await expect(provider.viewBlock({ blockId: 1001 })).rejects.toBeInstanceOf(UnknownBlockError)
  await expect(provider.viewAccount({ accountId: 'unborn.near' })).rejects.toBeInstanceOf(AccountDoesNotExistError)
})
