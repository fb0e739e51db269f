import { type ChainBalance, type Holding, isObject, type Json, type JsonObject } from '#core'
import type { Standard } from '../config.ts'
import { amountOf } from '../decode/tokens.ts'
import type { Rpc } from '../node/rpc.ts'

interface BalanceView {
  method: string
  args(holding: Holding): JsonObject
  /** Null when the answer is not what the standard prescribes. */
  read(answer: Json, holding: Holding): bigint | null
}

const BALANCE_VIEWS: Record<Standard, BalanceView> = {
  nep141: { method: 'ft_balance_of', args: ({ holder }) => ({ account_id: holder }), read: amountOf },
  nep171: { method: 'nft_token', args: ({ tokenId }) => ({ token_id: tokenId }), read: ownedCount },
  nep245: {
    method: 'mt_balance_of',
    args: ({ holder, tokenId }) => ({ account_id: holder, token_id: tokenId }),
    read: amountOf,
  },
}

/** A token that was burnt, or never minted, is null. */
function ownedCount(token: Json, { holder }: Holding): bigint | null {
  if (token === null) return 0n
  if (!isObject(token) || typeof token.owner_id !== 'string') return null
  return token.owner_id === holder ? 1n : 0n
}

/** The sum over the standards that the contract answers for, since `balances` does not tell them apart either. */
export async function balanceOf(
  rpc: Rpc,
  holding: Holding,
  standards: Standard[],
  block: number,
  signal: AbortSignal,
): Promise<ChainBalance | null> {
  let amount = 0n
  const heights: number[] = []
  for (const standard of standards) {
    const { method, args, read } = BALANCE_VIEWS[standard]
    const answer = await rpc.view(holding.token, method, args(holding), heights[0] ?? block, signal)
    const held = answer && read(answer.value, holding)
    if (!answer || held === null) continue
    amount += held
    heights.push(answer.height)
  }
  return heights.length === 0 ? null : { amount, at: { from: Math.min(...heights), to: Math.max(...heights) } }
}
