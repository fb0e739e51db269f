import { expect, it, onTestFinished } from 'vitest'
import { init, SimulatedChain, startNetwork, wasmModule } from '#devnet/concordium'
import { openSource, signal, sourceOn } from '../test/harness.ts'
import { account, bytes } from '../test/values.ts'

it('gives the sum of the transfers up to a block, for CIS-2 and protocol-level tokens', async () => {
  const network = await startNetwork({ seed: 1, holders: 3 })
  onTestFinished(() => network.close())
  network.mine(6, 4)
  const { source } = openSource(network.endpoints[0].keys.urls as string[])
  const holder = network.transfers()[0].to as string
  const sum = (token: string, block: number) =>
    network
      .transfers()
      .filter((one) => one.token === token && one.block <= block)
      .reduce((total, one) => total + one.amount * BigInt(Number(one.to === holder) - Number(one.from === holder)), 0n)
  const ask = (token: string, block: number) => source.balanceOf!({ token, tokenId: null, holder }, block, signal)

  for (const token of network.tokens) {
    expect(sum(token, network.head)).toBeGreaterThan(0n)
    for (const block of [network.firstBlock, 6, network.head]) {
      expect(await ask(token, block)).toEqual({ amount: sum(token, block), at: { from: block, to: block } })
    }
  }
  network.prune!(7)
  const newest = { from: network.head, to: network.head }
  expect(await ask('beta', 5)).toEqual({ amount: sum('BETA', network.head), at: newest })
})

it('asks for a token id and a contract as holder, and gives null when the contract refuses', async () => {
  const chain = new SimulatedChain()
  const module = chain.deploy(wasmModule())
  chain.addBlock([init(1, 'multi', module), init(2, 'other', module)])
  chain.instances.get(1n)!.entrypoints = ['balanceOf']
  chain.ledger.set('1/abcd', bytes('09000000000000000200000000000000'), 1, 2n ** 256n - 1n)
  const { source } = await sourceOn(chain)
  const ask = (token: string, holder: string) => source.balanceOf!({ token, tokenId: 'abcd', holder }, 1, signal)
  expect(await ask('<1,0>', '<9,2>')).toMatchObject({ amount: 2n ** 256n - 1n })
  expect(await ask('<1,0>', account(1).text)).toMatchObject({ amount: 0n })
  expect(await ask('<2,0>', '<9,2>')).toBeNull()
  expect(await ask('<3,0>', '<9,2>')).toBeNull()
})
