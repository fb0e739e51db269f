import { createConfig } from 'ponder'
import { erc20Abi } from 'viem'

// Ponder paces each URL, from 20 requests a second. Listing the node many times shows its best case.
const rpc = Array.from({ length: 32 }, () => process.env.BENCH_RPC_URL as string)

export default createConfig({
  chains: { bench: { id: 31337, rpc, ethGetLogsBlockRange: 1000 } },
  contracts: {
    Token: { chain: 'bench', abi: erc20Abi, address: process.env.BENCH_TOKEN as `0x${string}`, startBlock: 1 },
  },
})
