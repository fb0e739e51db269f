// A simulated year of Concordium, in which one contract is touched in 10,000 blocks, with a simulated CCDScan.
import { quietChain, serveCcdScan, serveChain } from '#devnet/concordium'

export async function start({ heights = 15_800_000, touched = 10_000 } = {}) {
  const { chain, contract } = quietChain({ heights, touched })
  let calls = {}
  // This is asked about every request, also those that end in NOT_FOUND.
  const fault = () => {
    calls.node = (calls.node ?? 0) + 1
    return null
  }
  const node = await serveChain(chain, { behaviour: { fault } })
  const ccdscan = await serveCcdScan(chain)
  const history = { ...ccdscan.keys, requests_per_second: 0 }
  return {
    describe: () => ({
      head: chain.head,
      source: { chain: 'concordium', ...node.keys, history, contracts: [contract] },
      expected: { count: 2 * touched },
    }),
    reset() {
      calls = {}
      ccdscan.requests.length = 0
    },
    calls: () => ({ ...calls, ccdscan: ccdscan.requests.length }),
  }
}
