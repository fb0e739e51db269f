import type { NetworkPreset } from '#core'

const PRUNED = 'Public nodes keep only recent blocks. For older ones, add an archive node to urls.'

function preset(name: string, chainId: string, url: string, more: Partial<NetworkPreset> = {}): NetworkPreset {
  const testnet = name.endsWith('-testnet')
  return {
    name,
    aliases: [chainId],
    testnet,
    keys: { urls: [url] },
    network: { chain_id: chainId },
    note: PRUNED,
    ...more,
  }
}

/** The chain ids and endpoints are those of the Cosmos chain registry. */
export const NETWORKS: NetworkPreset[] = [
  preset('terra', 'phoenix-1', 'https://terra-rpc.publicnode.com', {
    aliases: ['phoenix-1', 'terra2'],
    note: `This is the Terra that began in May 2022. The older chain has the same addresses, and is named terra-classic. ${PRUNED}`,
  }),
  preset('terra-classic', 'columbus-5', 'https://terra-classic-rpc.publicnode.com', {
    note: `Its first block is 4724001: earlier ones belong to other chains. ${PRUNED}`,
  }),
  preset('cosmos-hub', 'cosmoshub-4', 'https://cosmos-rpc.publicnode.com', { aliases: ['cosmoshub-4', 'cosmos'] }),
  preset('osmosis', 'osmosis-1', 'https://rpc.osmosis.zone'),
  preset('neutron', 'neutron-1', 'https://rpc-lb.neutron.org'),
  preset('terra-testnet', 'pisco-1', 'https://terra-testnet-rpc.polkachu.com'),
  preset('osmosis-testnet', 'osmo-test-5', 'https://rpc.osmotest5.osmosis.zone'),
  preset('neutron-testnet', 'pion-1', 'https://rpc-falcron.pion-1.ntrn.tech'),
]
