import type { Chain } from 'viem'
import type { NetworkPreset } from '#core'
import { publicPortal } from './fetch/history/datasets.ts'

/** viem's names that say too little outside an EVM library. */
const RENAMED: Record<string, [name: string, ...aliases: string[]]> = {
  mainnet: ['ethereum', 'eth', 'mainnet'],
  sepolia: ['sepolia', 'ethereum-sepolia', 'ethereum-testnet'],
}

/** Public endpoints are shared, and most refuse more. */
const PUBLIC_RATE = 5

/** viem's chain list. A chain id stands for the first chain that has it. */
export async function networks(): Promise<NetworkPreset[]> {
  const chains = Object.entries(await import('viem/chains')) as [string, Partial<Chain>][]
  return chains.flatMap(([key, { id, rpcUrls, testnet = false }]) => {
    const url = rpcUrls?.default.http[0]
    if (!url || !URL.canParse(url)) return []
    const [name, ...aliases] = RENAMED[key] ?? [key.replace(/([a-z0-9])([A-Z])/g, '$1-$2').toLowerCase()]
    const isLocal = /^(127\.|localhost$)/.test(new URL(url).hostname)
    return {
      name,
      aliases: [...aliases, String(id)],
      testnet: testnet || isLocal,
      keys: { urls: [url], ...(!isLocal && { requests_per_second: PUBLIC_RATE }) },
      // A local node takes any id, such as that of the chain it forks.
      ...(!isLocal && { network: { chain_id: String(id) }, history: publicPortal(id) }),
    }
  })
}
