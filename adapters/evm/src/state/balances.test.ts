import { describe, expect, it, onTestFinished } from 'vitest'
import { startAnvil } from '#devnet/anvil'
import { RpcFailure, startNetwork, word } from '#devnet/evm'
import { ALICE, BOB, chainOf, openSource, serve, signal, TOKEN } from '../test/harness.ts'

const at = (amount: bigint, block: number) => ({ amount, at: { from: block, to: block } })

it('asks real ERC-20, ERC-721 and ERC-1155 contracts, at the block given', async () => {
  const anvil = await startAnvil()
  onTestFinished(() => anvil.close())
  const [owner] = anvil.accounts
  const coin = await anvil.deploy('Erc20', 'Coin', 'COIN')
  const art = await anvil.deploy('Erc721', 'Art', 'ART')
  const items = await anvil.deploy('Erc1155')
  await coin.send(owner, 'mint', ALICE, 2n ** 200n)
  await art.send(owner, 'mint', owner, 7n)
  await items.send(owner, 'mint', ALICE, 7n, 30n)
  await coin.send(owner, 'mint', ALICE, 1n)
  await art.send(owner, 'transferFrom', owner, BOB, 7n)

  for (const standard of [undefined, 'erc721', 'erc1155']) {
    const source = openSource([anvil.url], [{ address: '*', standard }])
    const ask = ({ address }: { address: string }, tokenId: string | null, holder: string, block: number) =>
      source.balanceOf!({ token: address, tokenId, holder }, block, signal)
    expect(await ask(coin, null, ALICE, 6)).toEqual(at(2n ** 200n, 6))
    expect(await ask(coin, null, ALICE, 7)).toEqual(at(2n ** 200n + 1n, 7))
    expect(await ask(art, '7', BOB, 7)).toEqual(at(0n, 7))
    expect(await ask(art, '7', BOB, 8)).toEqual(at(1n, 8))
    expect(await ask(items, '7', ALICE, 8)).toEqual(at(30n, 8))
    expect(await ask(items, null, ALICE, 8)).toBeNull()
    expect(await ask({ address: BOB }, null, ALICE, 8)).toBeNull()
  }
})

describe('on a simulated node', () => {
  const holding = { token: TOKEN, tokenId: null, holder: BOB }
  function tokenChain() {
    const chain = chainOf(10, 1)
    chain.contracts.set(TOKEN, { createdAt: 1 })
    return chain
  }

  it('agrees with the transfers of the default network', async () => {
    const network = await startNetwork({ seed: 3 })
    onTestFinished(() => network.close())
    network.mine(10, 5)
    const { token, to: holder } = network.transfers()[0]!
    const amount = network
      .transfers()
      .filter((one) => one.token === token && one.block <= 6)
      .reduce((sum, one) => sum + one.amount * BigInt(+(one.to === holder) - +(one.from === holder)), 0n)
    const source = openSource(network.endpoints[0]!.keys.urls as string[], network.contracts)
    expect(await source.balanceOf!({ token, tokenId: null, holder: holder! }, 6, signal)).toEqual(at(amount, 6))
  })

  it.each(['missing trie node', 'words that nobody knows'])('answers for the head after "%s"', async (words) => {
    const node = await serve(tokenChain(), {
      intercept({ method, params }, answer) {
        if (method === 'eth_call' && params[1] !== 'latest') throw new RpcFailure(-32000, words)
        return answer()
      },
    })
    expect(await openSource([node.url]).balanceOf!(holding, 3, signal)).toEqual(at(55n, 10))
  })

  it('counts an ERC-721 id that was burnt as not held', async () => {
    const node = await serve(tokenChain(), {
      intercept: ({ method, params }, answer) =>
        method === 'eth_call' && params[0].data.startsWith('0x70a08231') ? word(4) : answer(),
    })
    const source = openSource([node.url], [{ address: TOKEN, standard: 'erc721' }])
    expect(await source.balanceOf!({ ...holding, tokenId: '9' }, 3, signal)).toEqual(at(0n, 3))
  })

  it('does not ask where the stored transfers are only a part', async () => {
    const { url } = await serve(tokenChain())
    const narrowed = [{ address: TOKEN, standard: 'erc20', where: { Transfer: { to: BOB } } }]
    expect(await openSource([url], narrowed).balanceOf!(holding, 3, signal)).toBeNull()
    expect(await openSource([url]).balanceOf!({ ...holding, token: 'native' }, 3, signal)).toBeNull()
    expect(await openSource([url], [{ address: TOKEN, standard: 'weth' }]).balanceOf!(holding, 3, signal)).toEqual(
      at(6n, 3),
    )
  })
})
