import { type TokenInfo, textFromBytes } from '#core'
import type { CallAnswer, ChainState } from './contract-state.ts'

const ASSET_DECIMALS = 7

/** What an asset's contract would answer. Most are never deployed, so they cannot be asked. */
export function assetInfo(asset: string): TokenInfo {
  const native = asset === 'native'
  const symbol = native ? 'XLM' : asset.slice(0, asset.indexOf(':'))
  return { name: asset, symbol, decimals: ASSET_DECIMALS, existedBefore: native || null }
}

/** Without NULs, with which some contracts pad a name to a fixed size. */
export function returnedText(answer: CallAnswer | undefined): string | null {
  if (answer?.value?.type !== 'string' && answer?.value?.type !== 'symbol') return null
  const afterTypeAndLength = answer.xdr.subarray(8)
  return textFromBytes(afterTypeAndLength.filter((byte) => byte !== 0)).text
}

export async function askTokenInfo(state: ChainState, token: string, signal: AbortSignal): Promise<TokenInfo> {
  const calls = ['name', 'symbol', 'decimals'].map((name) => state.call(token, name, [], signal))
  const [name, symbol, decimals] = await Promise.all(calls)
  return {
    name: returnedText(name),
    symbol: returnedText(symbol),
    decimals: decimals?.value?.type === 'u32' ? (decimals.value.json as number) : null,
    existedBefore: null,
  }
}
