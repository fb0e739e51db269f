// A simulated EVM node without a range cap, whose one contract has transfers far apart.
import { EvmNode, SimulatedChain, transferLog } from '#devnet/evm'
import { expectedOf } from './expected.mjs'
import { holderAddress, TOKEN } from './generate.mjs'

export async function start({ blocks, events }) {
  const chain = new SimulatedChain()
  chain.contracts.set(TOKEN, { createdAt: 1 })
  const transfers = Array.from({ length: events }, (_, at) => {
    const transfer = { token: TOKEN, from: null, to: holderAddress(at % 100), amount: 2n ** 54n + BigInt(at) }
    chain.head = Math.floor((at * blocks) / events)
    chain.mine([transferLog(TOKEN, transfer.from, transfer.to, transfer.amount)])
    return transfer
  })
  chain.head = blocks
  const node = await EvmNode.start(chain)
  const contracts = [{ name: 'token', address: TOKEN, standard: 'erc20' }]
  return {
    describe: () => ({
      source: { chain: 'evm', urls: [node.url], start_block: 1, contracts },
      expected: expectedOf(transfers),
    }),
    reset() {
      for (const method of Object.keys(node.calls)) delete node.calls[method]
    },
    calls: () => node.calls,
  }
}
