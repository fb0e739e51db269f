import { addressTest } from '#core'
import { type Extract, extract, PartialBlock, type Selection } from './fetch/message.ts'

export interface ParsedBlock {
  block: Extract | null
  /** Whether it lacks a part. A `PartialBlock` would lose its block between threads. */
  partial: boolean
}

/** Parses one block message, and cuts it down to what is selected. */
export default function parseBlock({ message, selection }: { message: Uint8Array; selection: Selection }): ParsedBlock {
  const { receipts, transactions } = selection
  const wanted = {
    receipts: addressTest(receipts),
    transactions: Array.isArray(transactions) ? addressTest(transactions) : transactions,
  }
  const text = Buffer.from(message.buffer, message.byteOffset, message.length).toString()
  try {
    return { block: extract(text, wanted), partial: false }
  } catch (error) {
    if (error instanceof PartialBlock) return { block: error.block, partial: true }
    throw error
  }
}
