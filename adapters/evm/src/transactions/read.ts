import type { JsonObject } from '#core'
import { isSelector, selectorOf } from '../abi/call-decoder.ts'
import type { Failure } from '../abi/revert.ts'
import type { RawTransaction } from '../raw.ts'
import { type Fields, readAddress, readAmount, readBytes, readHash } from '../rpc/replies.ts'
import { type Frame, failureOf, packTrace } from './frames.ts'

/** What a transaction says of itself, without its receipt. */
export type Sent = Pick<RawTransaction, 'hash' | 'from' | 'to' | 'trace'> & { created?: string | null }

const decimal = (value: unknown, what: string): string | undefined => readAmount(value, what)?.toString()
const readOptionalAddress = (value: unknown, what: string): string | null =>
  value && value !== '0x' ? readAddress(value, what) : null

export function readSent(transaction: Fields): Sent {
  return {
    hash: readHash(transaction.hash, 'transaction hash'),
    from: readAddress(transaction.from, 'sender'),
    to: readOptionalAddress(transaction.to, 'receiver'),
  }
}

/** Whether the transaction, or a call within it, is from or to one of the addresses. */
export function involves(addresses: ReadonlySet<string>, { from, to, created, trace }: Sent): boolean {
  const has = (address: string | null | undefined): boolean => addresses.has(address ?? '')
  return has(from) || has(to) || has(created) || (trace?.calls.some((call) => has(call.from) || has(call.to)) ?? false)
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

export function readTransaction(transaction: Fields, receipt: Fields, index: number, root?: Frame): RawTransaction {
  const sent = readSent(transaction)
  const success = readSuccess(transaction, receipt, root)
  const input = sent.to ? readBytes(transaction.input ?? transaction.data ?? '0x', 'input') : '0x'
  const gasUsed = readAmount(receipt.gasUsed, 'gas used')
  const price = readAmount(receipt.effectiveGasPrice ?? transaction.gasPrice, 'gas price')
  // Rollups of the OP Stack charge for L1 data beside the gas.
  const l1Fee = readAmount(receipt.l1Fee, 'L1 fee') ?? 0n
  const blobFee =
    (readAmount(receipt.blobGasUsed, 'blob gas') ?? 0n) * (readAmount(receipt.blobGasPrice, 'blob gas price') ?? 0n)
  const failure = success === false && (root?.error ? failureOf(root) : receiptFailure(receipt))
  return {
    ...sent,
    index,
    // A creation that failed still names the address that it would have had.
    created: success === false || sent.to ? null : readOptionalAddress(receipt.contractAddress, 'created contract'),
    value: decimal(transaction.value, 'value') ?? '0',
    input,
    nonce: decimal(transaction.nonce, 'nonce') ?? null,
    success,
    gasUsed: gasUsed?.toString() ?? null,
    fee: gasUsed === null || price === null ? null : (gasUsed * price + l1Fee + blobFee).toString(),
    meta: {
      type: Number(readAmount(transaction.type, 'type') ?? 0),
      gas_limit: decimal(transaction.gas, 'gas'),
      gas_price: price?.toString(),
      ...(isSelector(selectorOf(input)) && { selector: selectorOf(input) }),
      ...(l1Fee > 0n && { l1_fee: l1Fee.toString() }),
      ...(blobFee > 0n && { blob_fee: blobFee.toString() }),
    },
    ...(failure && { failure }),
    ...(root && { trace: packTrace(root, success === false) }),
  }
}
