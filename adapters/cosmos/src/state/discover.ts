import type { DiscoveredContract } from '#core'
import { isModule } from '../addresses.ts'
import type { CosmosContract } from '../config.ts'
import type { CometRpc } from '../node/rpc.ts'
import { cw20Details, cw721Details } from './tokens.ts'
import { WasmContract } from './wasm.ts'

const BANK_NOTE =
  'It records every movement of every coin. Balances are partial, since those of the genesis file have no events.'
const MODULE_NOTE =
  'It is taken for the name of a module, such as bank or staking. No node lists those, so check its spelling.'
const WALLET_NOTE = 'For the history of a wallet, add "bank", and run "chainsink activities ADDRESS --fetch".'

export async function discoverContract(
  rpc: CometRpc,
  address: string,
  signal: AbortSignal,
): Promise<DiscoveredContract> {
  if (address === 'bank') return { exists: true, name: address, note: BANK_NOTE }
  if (isModule(address)) return { exists: null, name: address, note: MODULE_NOTE }

  const contract = new WasmContract(rpc, address, signal)
  if (!(await contract.exists(null))) return { exists: false, note: WALLET_NOTE }
  const fungible = await cw20Details(contract)
  if (fungible.symbol !== null && fungible.decimals !== null) {
    return { exists: true, name: fungible.symbol, standard: ['cw20'] }
  }
  const label = (await contract.info())?.label || null
  if ((await contract.read('num_tokens')).count === undefined) return { exists: true, name: label }
  return { exists: true, name: (await cw721Details(contract)).symbol ?? label, standard: ['cw721'] }
}

/** Null unless every entry is a contract whose creation the chain tells: a module is as old as the chain. */
export async function creationBlock(
  rpc: CometRpc,
  contracts: CosmosContract[],
  signal: AbortSignal,
): Promise<number | null> {
  const addresses = new Set(contracts.flatMap(({ address }) => address))
  if ([...addresses].some((address) => address === '*' || isModule(address))) return null
  let earliest: number | null = null
  for (const address of addresses) {
    const contract = new WasmContract(rpc, address, signal)
    const created = await contract.creationBlock()
    if (created !== null) earliest = Math.min(created, earliest ?? created)
    else if (await contract.exists(null)) return null
  }
  return earliest
}
