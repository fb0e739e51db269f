import { type Chain, startNetwork } from '#devnet'
import { closeAtEnd } from './cleanup.ts'

/** A simulated network that already has some history, closed when the test file ends. */
export async function minedNetwork(chain: Chain, blocks: number, transfersPerBlock: number, seed = 1) {
  const network = await startNetwork(chain, { seed })
  closeAtEnd(() => network.close())
  network.mine(blocks, transfersPerBlock)
  return network
}
