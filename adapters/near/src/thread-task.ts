import { addressTest } from '#core'
import { type Extract, extract, PartialBlock, type Selection } from './fetch/message.ts'
import { release } from './fetch/release.ts'
import { skimFor } from './fetch/skim.ts'
import { filesOfTgz } from './fetch/tgz.ts'

const MAX_UNPACKED_BYTES = 512 * 2 ** 20

export interface Reading {
  /** One block message, which is to be parsed, or a gzipped tar of them. */
  bytes: Uint8Array
  isArchive: boolean
  selection: Selection
}

export interface ReadBlock {
  /** Null for a height without a block. */
  block: Extract | null
  /** Whether it lacks a part. A `PartialBlock` would lose its block between threads. */
  partial: boolean
}

/** Cuts block messages down to what is selected. Throws when one is damaged. */
export default async function readBlocks({ bytes, isArchive, selection }: Reading): Promise<ReadBlock[]> {
  const body = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  if (!isArchive) return [parse(body, selection)]
  const skim = skimFor(selection)
  const blocks: ReadBlock[] = []
  for await (const message of filesOfTgz(body, MAX_UNPACKED_BYTES)) {
    const block = skim(message)
    blocks.push(block ? { block, partial: false } : parse(message, selection))
  }
  release(bytes)
  return blocks
}

function parse(message: Buffer, { receipts, transactions }: Selection): ReadBlock {
  const wanted = {
    receipts: addressTest(receipts),
    transactions: Array.isArray(transactions) ? addressTest(transactions) : transactions,
  }
  try {
    return { block: extract(message.toString(), wanted), partial: false }
  } catch (error) {
    if (error instanceof PartialBlock) return { block: error.block, partial: true }
    throw error
  }
}
