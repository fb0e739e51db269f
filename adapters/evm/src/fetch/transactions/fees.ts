import type { JsonObject } from '#core'
import { type Fields, readAmount } from '../../node/replies.ts'

/** The OP Stack's deposits are paid for on L1. */
const DEPOSIT_TYPE = 0x7en

/** Since Isthmus. Jovian changed the scalar's unit, and its receipts are those with `daFootprintGasScalar`. */
function operatorFee(receipt: Fields, gasUsed: bigint): bigint {
  if (readAmount(receipt.type, 'type') === DEPOSIT_TYPE) return 0n
  const scaled = gasUsed * (readAmount(receipt.operatorFeeScalar, 'operator fee scalar') ?? 0n)
  const constant = readAmount(receipt.operatorFeeConstant, 'operator fee constant') ?? 0n
  return constant + (receipt.daFootprintGasScalar == null ? scaled / 1_000_000n : scaled * 100n)
}

/** Jovian reuses `blobGasUsed` for a measure of data that is not charged for. */
function blobFee({ blobGasUsed, blobGasPrice, daFootprintGasScalar }: Fields): bigint {
  if (daFootprintGasScalar != null) return 0n
  return (readAmount(blobGasUsed, 'blob gas') ?? 0n) * (readAmount(blobGasPrice, 'blob gas price') ?? 0n)
}

/** All that was paid for a transaction, and for `meta` its parts. Amounts are decimal text. */
export function readFee(
  transaction: Fields,
  receipt: Fields,
): { gasUsed: string | null; fee: string | null; meta: JsonObject } {
  const gasUsed = readAmount(receipt.gasUsed, 'gas used')
  const price = readAmount(receipt.effectiveGasPrice ?? transaction.gasPrice, 'gas price')
  const extras = Object.entries({
    l1_fee: readAmount(receipt.l1Fee, 'L1 fee') ?? 0n,
    operator_fee: operatorFee(receipt, gasUsed ?? 0n),
    blob_fee: blobFee(receipt),
  }).filter(([, amount]) => amount > 0n)
  const extra = extras.reduce((sum, [, amount]) => sum + amount, 0n)
  return {
    gasUsed: gasUsed?.toString() ?? null,
    fee: gasUsed === null || price === null ? null : (gasUsed * price + extra).toString(),
    meta: {
      gas_price: price?.toString(),
      ...Object.fromEntries(extras.map(([key, amount]) => [key, amount.toString()])),
      // On Tempo the fee is paid in a token, and maybe by a sponsor.
      ...(typeof receipt.feeToken === 'string' && { fee_token: receipt.feeToken.toLowerCase() }),
      ...(typeof receipt.feePayer === 'string' && { fee_payer: receipt.feePayer.toLowerCase() }),
    },
  }
}
