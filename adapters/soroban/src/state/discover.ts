import type { DiscoveredContract, TokenInfo } from '#core'
import { encodeStrkey } from '../addresses.ts'
import { type ContractSpec, readSpec } from '../decode/spec-file.ts'
import type { Standard } from '../decode/standards.ts'
import { scVal, words } from '../decode/xdr/writer.ts'
import type { ChainState } from './contract-state.ts'
import { askTokenInfo } from './token-info.ts'

const CONTRACT_CODE = 7
const NOBODY = scVal.address(encodeStrkey('G', Buffer.alloc(32)))

interface Code extends ContractSpec {
  wasm: Buffer
}

async function codeOf(state: ChainState, wasmHash: Buffer, signal: AbortSignal): Promise<Code | null> {
  const key = Buffer.concat([words(CONTRACT_CODE), wasmHash])
  const wasm = (await state.entry(key, (entry) => entry.get('code').content(), signal))?.value
  try {
    return wasm ? { wasm, ...readSpec(wasm) } : null
  } catch {
    // The network does not check a spec, nor require one.
    return null
  }
}

/** A standard shows in a function that only it has: in the spec or, without one, by answering a call. */
async function standardOf(
  state: ChainState,
  address: string,
  { symbol, decimals }: TokenInfo,
  functions: string[],
  signal: AbortSignal,
): Promise<Standard | null> {
  const has = async (name: string, ...args: Buffer[]): Promise<boolean> =>
    functions.length > 0 ? functions.includes(name) : Boolean((await state.call(address, name, args, signal))?.value)
  if (functions.includes('owner_of') && functions.includes('transfer')) return 'sep50'
  if (symbol === null) return null
  if (decimals !== null) return (await has('query_asset')) ? 'sep56' : 'sep41'
  return (await has('is_approved_for_all', NOBODY, NOBODY)) ? 'sep50' : null
}

export async function discoverContract(
  state: ChainState,
  address: string,
  signal: AbortSignal,
): Promise<DiscoveredContract> {
  const instance = await state.instance(address, signal)
  if (instance === null) {
    return { exists: false, note: 'A classic asset has events without a contract: for one, set standard = "sep41".' }
  }
  const info = await askTokenInfo(state, address, signal)
  const code = instance?.wasmHash ? await codeOf(state, instance.wasmHash, signal) : null
  const standard = instance?.isAsset ? 'sep41' : await standardOf(state, address, info, code?.functions ?? [], signal)
  const wasm = code?.events.length ? code.wasm : null
  return {
    exists: instance || standard ? true : null,
    name: info.symbol,
    standard: standard ? [standard] : [],
    ...(wasm && { abi: { extension: 'wasm', content: wasm } }),
    ...(!wasm && !standard && { note: 'No spec of its events was found, so they are stored without argument names.' }),
  }
}
