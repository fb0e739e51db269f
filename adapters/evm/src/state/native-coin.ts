import type { Chain } from 'viem'
import type { TokenInfo } from '#core'

const DECIMALS = 18

/** JSON-RPC does not tell the coin's name, so it comes from viem's list. Accounts held it before any indexed block. */
export async function nativeCoin(chainId: string | undefined): Promise<TokenInfo> {
  const chains = Object.values(await import('viem/chains')) as Partial<Chain>[]
  const coin = chains.find(({ id }) => String(id) === chainId)?.nativeCurrency
  // Where the list gives other decimals, some nodes still count in 18. A name beside a wrong amount would mislead.
  const known = coin?.decimals === DECIMALS ? coin : undefined
  return { name: known?.name ?? null, symbol: known?.symbol ?? null, decimals: DECIMALS, existedBefore: true }
}
