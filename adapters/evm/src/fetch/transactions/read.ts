import type { JsonObject } from '#core'
import { isSelector, selectorOf } from '../../decode/abi/call-decoder.ts'
import type { Failure } from '../../decode/abi/revert.ts'
import { type Fields, readAmount } from '../../node/replies.ts'
import type { RawTransaction } from '../../raw.ts'
import { readFee } from './fees.ts'
import { type Frame, failureOf } from './frames.ts'
import { readOptionalAddress, readSent } from './sent.ts'
import { ownFrames, packTrace } from './trace.ts'

type Parties = Pick<RawTransaction, 'from' | 'to' | 'calls' | 'trace'> & { created?: string | null }

const decimal = (value: unknown, what: string): string | undefined => readAmount(value, what)?.toString()

/** Whether the transaction, or a call within it, is from or to one of the addresses. */
export function involves(addresses: ReadonlySet<string>, { from, to, created, calls = [], trace }: Parties): boolean {
  const has = (address: string | null | undefined): boolean => addresses.has(address ?? '')
  return (
    has(created) || [{ from, to }, ...calls, ...(trace?.calls ?? [])].some((call) => has(call.from) || has(call.to))
  )
}

export function readBlockMeta(block: Fields, transactions: number): JsonObject {
  return {
    miner: typeof block.miner === 'string' ? block.miner.toLowerCase() : undefined,
    gas_used: decimal(block.gasUsed, 'gas used'),
    gas_limit: decimal(block.gasLimit, 'gas limit'),
    base_fee_per_gas: decimal(block.baseFeePerGas, 'base fee'),
    transaction_count: transactions,
  }
}

/** Every field as the node gives it, since chains add their own. Only some clients still give `totalDifficulty`. */
export function readFullHeader({ transactions: _list, totalDifficulty: _sum, ...header }: Fields): JsonObject {
  return header as JsonObject
}

/** Before Byzantium a receipt has no status, but a failure then used up all gas and left no log. */
function readSuccess(transaction: Fields, receipt: Fields, root: Frame | undefined): boolean | null {
  if (typeof receipt.status === 'boolean') return receipt.status
  if (receipt.status != null) return readAmount(receipt.status, 'status') === 1n
  if (root) return root.error === null
  const spare = (readAmount(transaction.gas, 'gas') ?? 0n) > (readAmount(receipt.gasUsed, 'gas used') ?? 0n)
  return spare || (Array.isArray(receipt.logs) && receipt.logs.length > 0) || null
}

/** Besu and some others put the revert's bytes, or its text, in the receipt. */
function receiptFailure({ revertReason: reason }: Fields): Failure | undefined {
  if (typeof reason !== 'string' || reason === '') return undefined
  return /^0x([0-9a-f]{2})*$/i.test(reason) ? { output: reason.toLowerCase() } : { error: reason }
}

/** With a null receipt, only what the transaction says of itself is known. */
export function readTransaction(
  transaction: Fields,
  receipt: Fields | null,
  index: number,
  root?: Frame,
): RawTransaction {
  const sent = readSent(transaction)
  const success = receipt && readSuccess(transaction, receipt, root)
  const { meta: feeMeta, ...cost } = readFee(transaction, receipt ?? {})
  const failed = root && [...(ownFrames(root, sent) ?? []), root].find(({ error }) => error)
  const failure = success === false && (failed ? failureOf(failed) : receiptFailure(receipt ?? {}))
  const selector = selectorOf(sent.input)
  return {
    ...sent,
    ...cost,
    index,
    // A creation that failed still names the address that it would have had.
    created: success === false || sent.to ? null : readOptionalAddress(receipt?.contractAddress, 'created contract'),
    nonce: decimal(transaction.nonce, 'nonce') ?? null,
    success,
    meta: {
      type: Number(readAmount(transaction.type, 'type') ?? 0),
      gas_limit: decimal(transaction.gas, 'gas'),
      ...feeMeta,
      ...(isSelector(selector) && { selector }),
      ...(sent.calls && { calls: sent.calls.length }),
    },
    ...(failure && { failure }),
    ...(root && packTrace(root, sent, success === false)),
  }
}
