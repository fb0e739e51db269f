import { assetXdr } from '../decode/asset.ts'
import { decodeScVal } from '../decode/scval.ts'
import { UNSIGNED_TYPES } from '../decode/standards.ts'
import type { XdrView } from '../decode/xdr/view.ts'
import { contractDataKey, idOf, scVal, words } from '../decode/xdr/writer.ts'
import type { ChainState } from './contract-state.ts'

/** Types of `LedgerKey`. */
const ACCOUNT = 0
const TRUSTLINE = 1
const CLAIMABLE_BALANCE = 4
const LIQUIDITY_POOL = 5

/** Raised by the contract's own code, unlike the host's errors for a wrong type or a missing function. */
const CONTRACT_ERROR = /Error\(Contract, #\d+\)/

export interface Balance {
  amount: bigint
  ledger: number | null
}

/** What a SEP-41 contract says; null when it refuses. */
export async function tokenBalance(
  state: ChainState,
  token: string,
  holder: string,
  signal: AbortSignal,
): Promise<Balance | null> {
  // Pools and claimable balances cannot be passed to a contract.
  if (!/^[GC]/.test(holder)) return null
  const answer = await state.call(token, 'balance', [scVal.address(holder)], signal)
  return answer?.value?.type === 'i128' ? { amount: BigInt(answer.value.json as string), ledger: answer.ledger } : null
}

/** 1 or 0, from a SEP-50 contract's `owner_of`. Nothing tells the type of its ids, so each is tried. */
export async function nftBalance(
  state: ChainState,
  { token, tokenId, holder }: { token: string; tokenId: string; holder: string },
  signal: AbortSignal,
): Promise<Balance | null> {
  for (const id of UNSIGNED_TYPES.flatMap((type) => scVal.unsigned(type, BigInt(tokenId)) ?? [])) {
    const answer = await state.call(token, 'owner_of', [id], signal)
    if (!answer) return null
    const { value, error, ledger } = answer
    if (value?.type === 'address') return { amount: value.json === holder ? 1n : 0n, ledger }
    // As it does for a token that was burnt.
    if (CONTRACT_ERROR.test(error)) return { amount: 0n, ledger }
  }
  return null
}

function reserveOf(pool: XdrView, asset: Buffer): bigint {
  const body = pool.get('body').value
  const side = ['A', 'B'].find((letter) => body.get('params').get(`asset${letter}`).xdr().equals(asset))
  return side ? body.get(`reserve${side}`).int64() : 0n
}

function storedAmount(entry: XdrView): bigint {
  return BigInt(decodeScVal(entry.get('val').encoded('base64')).fields?.get('amount')?.json as string)
}

/** The ledger entry in which a holder keeps a classic asset, and how to read the amount from it. */
function placeOf(token: string, asset: string, holder: string): { key: Buffer[]; read: (entry: XdrView) => bigint } {
  const encoded = assetXdr(asset) as Buffer
  const id = idOf(holder)
  switch (holder[0]) {
    case 'G': {
      const key = asset === 'native' ? [words(ACCOUNT, 0), id] : [words(TRUSTLINE, 0), id, encoded]
      return { key, read: (entry) => entry.get('balance').int64() }
    }
    case 'B':
      return { key: [words(CLAIMABLE_BALANCE, 0), id], read: (entry) => entry.get('amount').int64() }
    case 'L':
      return { key: [words(LIQUIDITY_POOL), id], read: (entry) => reserveOf(entry, encoded) }
    default:
      return {
        key: [contractDataKey(token, scVal.vec(scVal.symbol('Balance'), scVal.address(holder)))],
        read: storedAmount,
      }
  }
}

/** A classic asset's balance from the ledger itself, which needs no deployed contract. Without an entry it is 0. */
export async function assetBalance(
  state: ChainState,
  { token, asset, holder }: { token: string; asset: string; holder: string },
  signal: AbortSignal,
): Promise<Balance | null> {
  const { key, read } = placeOf(token, asset, holder)
  const answer = await state.entry(Buffer.concat(key), read, signal)
  return answer ? { amount: answer.value ?? 0n, ledger: answer.ledger } : null
}
