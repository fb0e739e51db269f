import type { NetworkPreset } from '#core'

export const NETWORKS: NetworkPreset[] = [
  {
    name: 'stellar',
    aliases: ['stellar-mainnet', 'soroban', 'soroban-mainnet'],
    testnet: false,
    keys: { urls: ['https://mainnet.sorobanrpc.com'], requests_per_second: 2 },
    network: { passphrase: 'Public Global Stellar Network ; September 2015' },
    history: {
      service: 'lake',
      url: 'https://aws-public-blockchain.s3.us-east-2.amazonaws.com/v1.1/stellar/ledgers/pubnet',
    },
  },
  {
    name: 'stellar-testnet',
    aliases: ['soroban-testnet'],
    testnet: true,
    keys: { urls: ['https://soroban-testnet.stellar.org'], requests_per_second: 2 },
    network: { passphrase: 'Test SDF Network ; September 2015' },
  },
]
