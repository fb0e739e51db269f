import type { Json, Transfer } from '#core'
import { ZERO_ADDRESS } from '../addresses.ts'
import { AbiMismatch } from './abi/codec.ts'

/** The tokens that one event moves. */
export type Move = Pick<Transfer, 'tokenId' | 'from' | 'to' | 'amount'>
/** Takes the event's values by position, since an ABI may call them anything. */
export type TransferRule = (values: Json[]) => Move[] | AbiMismatch

function move(from: unknown, to: unknown, tokenId: unknown, amount: unknown): Move {
  return {
    tokenId: tokenId as string | null,
    from: from === ZERO_ADDRESS ? null : (from as string | null),
    to: to === ZERO_ADDRESS ? null : (to as string | null),
    amount: BigInt(amount as string),
  }
}

/** One cheap log can claim 2^256 ids. This is twice what ERC721A and OpenZeppelin allow in a run. */
const LONGEST_RUN = 10_000n

function consecutiveMoves([fromId, toId, from, to]: Json[]): Move[] | AbiMismatch {
  const first = BigInt(fromId as string)
  const length = BigInt(toId as string) - first + 1n
  if (length < 1n) return new AbiMismatch(`its last id, ${toId}, lies before its first, ${fromId}`)
  if (length > LONGEST_RUN)
    return new AbiMismatch(`its run of ${length} ids is longer than the limit of ${LONGEST_RUN}`)
  return Array.from({ length: Number(length) }, (_, offset) => move(from, to, String(first + BigInt(offset)), 1))
}

/** By layout: ERC-20 and ERC-721 differ only in whether the last parameter is indexed. */
const TOKEN_RULES: Record<string, TransferRule> = {
  'Transfer(address,address,uint256) ii-': ([from, to, value]) => [move(from, to, null, value)],
  'Transfer(address,address,uint256) iii': ([from, to, tokenId]) => [move(from, to, tokenId, 1)],
  'ConsecutiveTransfer(uint256,uint256,address,address) i-ii': consecutiveMoves,
  'TransferSingle(address,address,address,uint256,uint256) iii--': ([, from, to, id, value]) => [
    move(from, to, id, value),
  ],
  'TransferBatch(address,address,address,uint256[],uint256[]) iii--': ([, from, to, ...lists]) => {
    const [ids, amounts] = lists as [string[], string[]]
    if (ids.length !== amounts.length) return new AbiMismatch(`it has ${ids.length} ids for ${amounts.length} values`)
    return ids.map((id, position) => move(from, to, id, amounts[position]))
  },
}

const WRAP_RULES: Record<string, TransferRule> = {
  'Deposit(address,uint256) i-': ([holder, amount]) => [move(null, holder, null, amount)],
  'Withdrawal(address,uint256) i-': ([holder, amount]) => [move(holder, null, null, amount)],
}

/** `wraps` is true for an address that is listed under the `weth` standard. */
export function transferRule(layout: string, wraps: boolean): TransferRule | undefined {
  return TOKEN_RULES[layout] ?? (wraps ? WRAP_RULES[layout] : undefined)
}
