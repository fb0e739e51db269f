import { JsonRpcProvider } from 'near-api-js'
import { AccountDoesNotExistError, UnknownBlockError } from 'near-api-js/rpc-errors'
import { describe, expect, it, onTestFinished } from 'vitest'
import { NearChain, startNetwork } from '#devnet/near'
import { open, read, serve, signal } from '../test/harness.ts'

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

describe('a balance', () => {
  const U128_MAX = 2n ** 128n - 1n
  const holding = (token, tokenId = null, holder = 'alice.near') => ({ token, tokenId, holder })
  const at = (height) => ({ from: height, to: height })

  it('is read at the block asked about, before a skipped height, or at the head of a pruned node', async () => {
    const { chain, source } = await start()
    const ft_balance_of = ({ account_id }, height) =>
      account_id === 'alice.near' ? `${U128_MAX - BigInt(height)}` : '0'
    chain.accounts.set('token.near', { createdAt: 1000, views: { ft_balance_of } })
    const balance = (block) => source().balanceOf(holding('token.near'), block, signal)
    expect(await balance(1032)).toEqual({ amount: U128_MAX - 1032n, at: at(1032) })
    expect(await balance(1031)).toEqual({ amount: U128_MAX - 1030n, at: at(1030) })
    chain.prunedBelow = 1040
    expect(await balance(1032)).toEqual({ amount: U128_MAX - 1089n, at: at(1089) })
  })

  it('follows NEP-171 and NEP-245, and is null where the contract has no proper answer', async () => {
    const { chain, source } = await start()
    const nft_token = ({ token_id }) => (token_id === 'mona' ? { token_id, owner_id: 'alice.near' } : null)
    const mt_balance_of = ({ account_id, token_id }) => (`${account_id} ${token_id}` === 'alice.near gold' ? '70' : '0')
    chain.accounts.set('art.near', { createdAt: 1000, views: { nft_token } })
    chain.accounts.set('game.near', { createdAt: 1000, views: { nft_token, mt_balance_of, ft_balance_of: 'lots' } })
    const amount = async (...held) => (await source().balanceOf(holding(...held), 1050, signal))?.amount
    expect(await amount('art.near', 'mona')).toBe(1n)
    expect(await amount('art.near', 'mona', 'bob.near')).toBe(0n)
    expect(await amount('art.near', 'burnt')).toBe(0n)
    expect(await amount('game.near', 'gold')).toBe(70n)
    for (const token of ['art.near', 'game.near', 'unborn.near']) expect(await amount(token)).toBeUndefined()
  })

  it("on the simulated network is the sum of the holder's transfers", async () => {
    const network = await startNetwork({ seed: 3 })
    onTestFinished(() => network.close())
    network.mine(6, 10)
    const { urls, rpc_urls } = network.endpoints[0].keys
    const source = open(urls, { contracts: network.contracts, tuning: { rpc_urls } })
    const { transfers } = await read(source, { from: 1000, to: 1004 })
    const { token, from: holder } = transfers.find(({ from }) => from !== null)
    const total = (side) =>
      transfers.reduce((sum, moved) => sum + (moved.token === token && moved[side] === holder ? moved.amount : 0n), 0n)
    expect(await source.balanceOf(holding(token, null, holder), 1004, signal)).toEqual({
      amount: total('to') - total('from'),
      at: at(1004),
    })
  })

  it('names rpc_urls when the source has none', async () => {
    await expect(open('http://127.0.0.1').balanceOf(holding('a.near'), 1, signal)).rejects.toThrow(/Set rpc_urls/)
  })
})

it("drops the NULs that pad a token's name", async () => {
  const { chain, source } = await start()
  const padded = { name: 'Maker\0\0\0', symbol: 'MKR\0', decimals: 18 }
  chain.accounts.set('maker.near', { createdAt: 1000, views: { ft_metadata: padded } })
  const info = await source().tokenInfo({ token: 'maker.near', tokenId: null }, 1050, signal)
  expect(info).toMatchObject({ name: 'Maker', symbol: 'MKR' })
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
