import { type Adapter, ConfigError, describeError } from '#core'
import { importDefault, isPath, resolveModule } from './import-module.ts'
import { suggest } from './suggest.ts'

export const BUILT_IN_CHAINS = ['evm', 'soroban', 'near', 'concordium', 'antelope', 'cosmos'] as const

const BUILT_IN: Record<(typeof BUILT_IN_CHAINS)[number], () => Promise<{ default: unknown }>> = {
  evm: () => import('#adapters/evm'),
  soroban: () => import('#adapters/soroban'),
  near: () => import('#adapters/near'),
  concordium: () => import('#adapters/concordium'),
  antelope: () => import('#adapters/antelope'),
  cosmos: () => import('#adapters/cosmos'),
}

/** Networks that people name in place of their family. */
const NETWORKS: Record<string, RegExp> = {
  evm: /^(eth|ethereum|polygon|base|arbitrum|optimism|bsc|avalanche|gnosis|sepolia|anvil)$/i,
  soroban: /^stellar$/i,
  antelope: /^(eos|eosio|vaulta|wax|telos)$/i,
  cosmos: /^(terra|terra-classic|luna|cosmoshub|osmosis|neutron|cosmwasm|tendermint|cometbft)$/i,
}

const ADAPTER_MEMBERS = {
  blockTimeMs: 'number',
  'defaults.pollIntervalMs': 'number',
  protocols: 'object',
  schemas: 'function',
  create: 'function',
  spellAddress: 'function',
  spellHash: 'function',
}

/** A built-in family in lower case; a path or package name as written. */
export function spellChain(chain: string): string {
  return BUILT_IN_CHAINS.find((name) => name === chain.trim().toLowerCase()) ?? chain.trim()
}

/** Loads a built-in family, or the module that `chain` names, as seen from `directory`. */
export async function loadAdapter(chain: string, directory: string): Promise<Adapter> {
  const name = spellChain(chain)
  const family = BUILT_IN_CHAINS.find((builtIn) => builtIn === name)
  if (family) return (await BUILT_IN[family]()).default as Adapter

  const file = await resolveModule(name, directory)
  if (file === null) throw new ConfigError(describeUnknown(name, directory))
  const adapter = await importDefault(file).catch((error: unknown) => {
    throw new ConfigError(`the adapter "${name}" failed to load: ${describeError(error)}`, { cause: error })
  })
  const memberOf = (path: string): unknown => path.split('.').reduce((value, key) => Object(value)[key], adapter)
  const lacking = Object.entries(ADAPTER_MEMBERS).filter(([path, type]) => typeof memberOf(path) !== type)
  if (lacking.length > 0) {
    const members = lacking.map(([path]) => path).join(', ')
    throw new ConfigError(`the default export of "${name}" is not an adapter: it lacks ${members}`)
  }
  const revision = memberOf('decoderRevision') ?? 0
  if (typeof revision !== 'number' || revision !== (revision | 0))
    throw new ConfigError(`the decoderRevision of adapter "${name}" must be a whole number below 2^31`)
  return adapter as Adapter
}

function describeUnknown(name: string, directory: string): string {
  if (isPath(name)) return `there is no module "${name}" in ${directory}`
  const family = Object.entries(NETWORKS).find(([, networks]) => networks.test(name))?.[0]
  return `"${name}" is not a chain family or an installed package. ${suggest(family ?? name, BUILT_IN_CHAINS)}`
}
