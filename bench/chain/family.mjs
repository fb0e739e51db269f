// The simulated network of any family, as the tests use it.
import { setTimeout as sleep } from 'node:timers/promises'
import { sourceConfig, startNetwork } from '#devnet'
import { expectedOf } from './expected.mjs'
import { HOLDERS } from './generate.mjs'

/** Enough empty blocks for every family to take the transfers as final. */
const EMPTY_TAIL = 20

export async function start({ family, blocks, perBlock }) {
  const network = await startNetwork(family, { seed: 1, holders: HOLDERS })
  network.mine(blocks, perBlock)
  network.mine(EMPTY_TAIL, 0)
  network.endpoints[0].encodeAhead?.()
  return {
    describe: () => ({
      head: network.head,
      source: { ...sourceConfig(network), requests_per_second: 0 },
      expected: expectedOf(network.transfers()),
    }),
    /** Gives the time at which each block was mined. */
    async mineSteadily(count, intervalMs) {
      const times = []
      const began = performance.now()
      for (let mined = 1; mined <= count; mined++) {
        await sleep(Math.max(0, began + mined * intervalMs - performance.now()))
        network.mine(1, perBlock)
        times.push(Date.now())
      }
      return times
    },
  }
}
