import type { NetworkPreset } from '#core'

export const NETWORKS: NetworkPreset[] = [
  {
    name: 'concordium',
    aliases: ['concordium-mainnet'],
    testnet: false,
    keys: { urls: ['https://grpc.mainnet.concordium.software:20000'] },
    history: { service: 'ccdscan', url: 'https://api-ccdscan-fungy.mainnet.concordium.software/api/graphql' },
  },
  {
    name: 'concordium-testnet',
    testnet: true,
    keys: { urls: ['https://grpc.testnet.concordium.com:20000'] },
    history: { service: 'ccdscan', url: 'https://api-ccdscan-fungy.testnet.concordium.com/api/graphql' },
  },
]
