import { type DiscoveredContract, isNodeFault } from '#core'
import type { RpcClient } from './rpc.ts'
import { readEventSpecs } from './spec-file.ts'
import { decodeStrkey } from './strkey.ts'
import { askTokenInfo } from './token-info.ts'
import { words } from './xdr-writer.ts'

const CONTRACT_DATA = 6
const CONTRACT_CODE = 7
const CONTRACT_ADDRESS = 1
const INSTANCE_KEY = 20
const PERSISTENT = 1
/** In an instance's entry, all that comes before its executable has a fixed size. */
const EXECUTABLE_AT = 56
const WASM = 0

/** The XDR of a `LedgerEntryData`; null when the ledger has none, undefined when the endpoint does not tell. */
async function ledgerEntry(rpc: RpcClient, key: Buffer[], signal: AbortSignal): Promise<Buffer | null | undefined> {
  try {
    return await rpc.request('getLedgerEntries', signal, async (call) => {
      const keys = [Buffer.concat(key).toString('base64')]
      const { entries } = await call<{ entries?: { xdr: string }[] | null }>('getLedgerEntries', { keys })
      return entries?.[0] ? Buffer.from(entries[0].xdr, 'base64') : null
    })
  } catch (error) {
    if (isNodeFault(error, 'refused')) return undefined
    throw error
  }
}

/** The contract's code, if its spec declares events. */
async function wasmWithEvents(rpc: RpcClient, instance: Buffer, signal: AbortSignal): Promise<Uint8Array | null> {
  if (instance.readUInt32BE(EXECUTABLE_AT) !== WASM) return null
  const hash = instance.subarray(EXECUTABLE_AT + 4, EXECUTABLE_AT + 36)
  const entry = await ledgerEntry(rpc, [words(CONTRACT_CODE), hash], signal)
  if (!entry) return null
  // The entry ends with the hash, the code's length and the code.
  const at = entry.indexOf(hash) + hash.length
  const wasm = entry.subarray(at + 4, at + 4 + entry.readUInt32BE(at))
  try {
    return readEventSpecs('wasm', { bytes: () => wasm, text: () => '' }).length > 0 ? wasm : null
  } catch {
    // The network does not check a spec, nor require one.
    return null
  }
}

export async function discoverContract(
  rpc: RpcClient,
  address: string,
  signal: AbortSignal,
): Promise<DiscoveredContract> {
  const key = [words(CONTRACT_DATA, CONTRACT_ADDRESS), decodeStrkey(address) as Buffer, words(INSTANCE_KEY, PERSISTENT)]
  const instance = await ledgerEntry(rpc, key, signal)
  if (instance === null) {
    return { exists: false, note: 'A classic asset has events without a contract: for one, set standard = "sep41".' }
  }
  const { symbol, decimals } = await askTokenInfo(rpc, address, signal)
  const isToken = symbol !== null && decimals !== null
  const wasm = instance && (await wasmWithEvents(rpc, instance, signal))
  return {
    exists: instance || isToken ? true : null,
    name: symbol,
    standard: isToken ? ['sep41'] : [],
    ...(wasm && { abi: { extension: 'wasm', content: wasm } }),
    ...(!wasm && !isToken && { note: 'No spec of its events was found, so they are stored without argument names.' }),
  }
}
