import type { JsonObject } from '#core'
import type { NetworkOptions, SimulatedNetwork } from './simulated-network.ts'

/** Loaded on demand: some bring their chain's SDK with them. */
const NETWORKS = {
  evm: () => import('./evm/network.ts'),
  soroban: () => import('./soroban/network.ts'),
  near: () => import('./near/network.ts'),
  concordium: () => import('./concordium/network.ts'),
  antelope: () => import('./antelope/network.ts'),
  cosmos: () => import('./cosmos/network.ts'),
}

export type Chain = keyof typeof NETWORKS

export const CHAINS = Object.keys(NETWORKS) as Chain[]

export async function startNetwork(chain: Chain, options: NetworkOptions = { seed: 1 }): Promise<SimulatedNetwork> {
  return (await NETWORKS[chain]()).startNetwork(options)
}

export type SourceTable = JsonObject & { urls: string[]; start_block: number; contracts: JsonObject[] }

/** The `[sources.NAME]` table that indexes both tokens from the start, through every endpoint. */
export function sourceConfig(network: SimulatedNetwork): SourceTable {
  const rpcUrls = network.endpoints.flatMap(({ keys }) => keys.rpc_urls ?? [])
  return {
    chain: network.chain,
    urls: network.endpoints.flatMap(({ keys }) => keys.urls),
    ...(rpcUrls.length > 0 && { rpc_urls: rpcUrls }),
    start_block: network.firstBlock,
    poll_interval_ms: 50,
    contracts: [...network.contracts],
  }
}
