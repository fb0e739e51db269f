import type { NetworkPreset } from '#core'

/** The public portal's names for the larger networks, by chain id, from SQD's list of networks. */
const DATASETS: Record<number, string> = {
  1: 'ethereum-mainnet',
  10: 'optimism-mainnet',
  14: 'flare-mainnet',
  56: 'binance-mainnet',
  97: 'binance-testnet',
  100: 'gnosis-mainnet',
  130: 'unichain-mainnet',
  137: 'polygon-mainnet',
  143: 'monad-mainnet',
  146: 'sonic-mainnet',
  204: 'opbnb-mainnet',
  324: 'zksync-mainnet',
  1088: 'metis-mainnet',
  1284: 'moonbeam-mainnet',
  1285: 'moonriver-mainnet',
  1868: 'soneium-mainnet',
  2741: 'abstract-mainnet',
  5000: 'mantle-mainnet',
  8453: 'base-mainnet',
  34443: 'mode-mainnet',
  42161: 'arbitrum-one',
  42170: 'arbitrum-nova',
  42220: 'celo-mainnet',
  43113: 'avalanche-testnet',
  43114: 'avalanche-mainnet',
  57073: 'ink-mainnet',
  59144: 'linea-mainnet',
  80002: 'polygon-amoy-testnet',
  80094: 'berachain-mainnet',
  81457: 'blast-l2-mainnet',
  84532: 'base-sepolia',
  167000: 'taiko-mainnet',
  421614: 'arbitrum-sepolia',
  534352: 'scroll-mainnet',
  560048: 'ethereum-hoodi',
  7777777: 'zora-mainnet',
  11155111: 'ethereum-sepolia',
  11155420: 'optimism-sepolia',
}

export function publicPortal(chainId = 0): NetworkPreset['history'] {
  const dataset = DATASETS[chainId]
  return dataset ? { service: 'portal', url: `https://portal.sqd.dev/datasets/${dataset}` } : undefined
}
