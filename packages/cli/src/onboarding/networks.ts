import { BUILT_IN_CHAINS, loadAdapter, nearest } from '#app/config'
import { ConfigError, type NetworkPreset, type SourceSettings } from '#core'

export type Network = NetworkPreset & { chain: string }

/** Last comes the family with the long list: it is slow to load, and has the names of other families' networks too. */
const FAMILIES = [...BUILT_IN_CHAINS.slice(1), BUILT_IN_CHAINS[0]]

const fold = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, '')

export function isNamed({ name, aliases = [] }: NetworkPreset, word: string): boolean {
  return [name, ...aliases].some((one) => fold(one) === fold(word))
}

/** The preset of the network that a source's node serves, where that is known, or else the one that it is named after. */
export async function presetOf(
  { name, adapter }: Pick<SourceSettings, 'name' | 'adapter'>,
  served: Record<string, string> = {},
): Promise<NetworkPreset | undefined> {
  const presets = (await adapter.networks?.()) ?? []
  const isServed = ({ network }: NetworkPreset): boolean =>
    network !== undefined && Object.entries(network).every(([key, value]) => served[key] === value)
  return presets.find(isServed) ?? presets.find((preset) => isNamed(preset, name))
}

async function networksOf(chain: string): Promise<Network[]> {
  const presets = (await (await loadAdapter(chain, '.')).networks?.()) ?? []
  return presets.map((preset) => ({ ...preset, chain }))
}

/** Every preset. One whose name an earlier family has taken gets its own family's after it, as in `telos-evm`. */
async function* eachNetwork(): AsyncGenerator<Network> {
  const earlier: Network[] = []
  for (const chain of FAMILIES) {
    const networks = await networksOf(chain)
    for (const network of networks) {
      const isTaken = earlier.some((other) => isNamed(other, network.name.replace(/-testnet$/, '')))
      yield isTaken ? { ...network, name: `${network.name}-${chain}` } : network
    }
    earlier.push(...networks)
  }
}

export async function listNetworks(): Promise<Network[]> {
  const all: Network[] = []
  for await (const network of eachNetwork()) all.push(network)
  return all
}

export async function findNetwork(word: string, sourceNames: string[] = []): Promise<Network> {
  const names = [...sourceNames]
  for await (const network of eachNetwork()) {
    if (isNamed(network, word)) return network
    names.push(network.name)
  }
  const meant = nearest(word, names)
  throw new ConfigError(`There is no network "${word}".${meant ? ` Did you mean "${meant}"?` : ''}`, {
    remedy: '"chainsink networks" lists them. For another, give --chain and --url.',
  })
}
