import { isNodeFault, type TokenInfo } from '#core'
import type { RpcClient } from './rpc.ts'
import { decodeScVal, type ScValue, textOf } from './scval.ts'
import { decodeStrkey } from './strkey.ts'
import { padded, words } from './xdr-writer.ts'

const ASSET_DECIMALS = 7
const INVOKE_HOST_FUNCTION = 24

/** An unsigned transaction, from the all-zero account, that calls a function without arguments. */
function callEnvelope(contractId: Buffer, name: string): string {
  const envelopeAndSource = [words(2, 0), Buffer.alloc(32)]
  const feeSequenceConditionsMemo = words(100, 0, 0, 0, 0)
  const oneCallToContract = [words(1, 0, INVOKE_HOST_FUNCTION, 0, 1), contractId, words(name.length), padded(name)]
  const noArgumentsAuthExtensionSignatures = words(0, 0, 0, 0)
  const parts = [
    ...envelopeAndSource,
    feeSequenceConditionsMemo,
    ...oneCallToContract,
    noArgumentsAuthExtensionSignatures,
  ]
  return Buffer.concat(parts).toString('base64')
}

/** Undefined when the contract lacks the function, or the endpoint does not simulate. */
async function view(
  rpc: RpcClient,
  contractId: Buffer,
  name: string,
  signal: AbortSignal,
): Promise<ScValue | undefined> {
  try {
    return await rpc.request('simulateTransaction', signal, async (call) => {
      const transaction = callEnvelope(contractId, name)
      const { results } = await call<{ results?: { xdr: string }[] }>('simulateTransaction', { transaction })
      return results?.[0] && decodeScVal(results[0].xdr)
    })
  } catch (error) {
    if (isNodeFault(error, 'refused')) return undefined
    throw error
  }
}

/** What an asset's contract would answer. Most are never deployed, so they cannot be asked. */
export function assetInfo(asset: string): TokenInfo {
  const native = asset === 'native'
  const symbol = native ? 'XLM' : asset.slice(0, asset.indexOf(':'))
  return { name: asset, symbol, decimals: ASSET_DECIMALS, existedBefore: native || null }
}

export async function askTokenInfo(rpc: RpcClient, token: string, signal: AbortSignal): Promise<TokenInfo> {
  const contractId = decodeStrkey(token)
  const calls = contractId ? ['name', 'symbol', 'decimals'].map((name) => view(rpc, contractId, name, signal)) : []
  const [name, symbol, decimals] = await Promise.all(calls)
  return {
    name: textOf(name),
    symbol: textOf(symbol),
    decimals: decimals?.type === 'u32' ? (decimals.json as number) : null,
    existedBefore: null,
  }
}
