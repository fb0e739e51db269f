// A year of a simulated NEAR chain on which one contract is quiet, with the simulated FastNear index of it.
import { FastnearServer, NearNode, QUIET_CONTRACT, quietChain } from '#devnet/near'

const HEIGHTS = 52_000_000
const TRANSACTIONS = 20_000

export async function start() {
  const chain = quietChain(HEIGHTS, TRANSACTIONS)
  const [node, service] = [await NearNode.start(chain), await FastnearServer.start(chain)]
  const source = {
    chain: 'near',
    urls: [node.url],
    start_block: chain.genesis + 1,
    history: { service: 'fastnear', url: service.url },
    contracts: [{ address: QUIET_CONTRACT }],
  }
  return {
    describe: () => ({ source, expected: { count: 2 * TRANSACTIONS } }),
    calls: () => ({ neardata: node.requests.length, fastnear: service.requests.length }),
  }
}
