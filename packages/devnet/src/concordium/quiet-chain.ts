import { SimulatedChain } from './chain.ts'
import { cis2Log, init, SENDER, update, updated, wasmModule } from './transactions.ts'

const CONTRACT = 8901

/** A long chain on which one CIS-2 contract, created in block 1, mints twice in each of a few blocks. */
export function quietChain({ heights, touched }: { heights: number; touched: number }): {
  chain: SimulatedChain
  contract: { address: string; standard: string }
} {
  const chain = new SimulatedChain()
  chain.addBlock([init(CONTRACT, 'token', chain.deploy(wasmModule()))])
  for (let made = 1; made <= touched; made++) {
    const parent = Math.floor((made * (heights - 1)) / touched)
    chain.skipBlocks(parent - chain.head)
    const mint = cis2Log('', { to: SENDER, amount: BigInt(made) })
    chain.addBlock([update(updated(CONTRACT, [mint])), update(updated(CONTRACT, [mint]))])
  }
  return { chain, contract: { address: `<${CONTRACT},0>`, standard: 'cis2' } }
}
