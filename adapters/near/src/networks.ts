import type { NetworkPreset } from '#core'

export const NETWORKS: NetworkPreset[] = [
  {
    name: 'near',
    aliases: ['near-mainnet'],
    testnet: false,
    keys: { urls: ['https://mainnet.neardata.xyz'], rpc_urls: ['https://free.rpc.fastnear.com'] },
    history: { service: 'fastnear', url: 'https://tx.main.fastnear.com' },
  },
  {
    name: 'near-testnet',
    testnet: true,
    keys: { urls: ['https://testnet.neardata.xyz'], rpc_urls: ['https://test.rpc.fastnear.com'] },
    history: { service: 'fastnear', url: 'https://tx.test.fastnear.com' },
  },
]
