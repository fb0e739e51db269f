import { z } from 'zod'
import type { BlockSpan } from '#core'

/** How a data lake (SEP-54) groups ledgers into files, and files into folders. */
export interface Layout {
  ledgersPerBatch: number
  batchesPerPartition: number
}

/** That of the public lakes, and of Galexie's own example. */
export const USUAL_LAYOUT: Layout = { ledgersPerBatch: 1, batchesPerPartition: 64_000 }

/** Ledger 1 is the genesis, which nobody closed: no node or lake has it. */
export const FIRST_LEDGER = 2

export const MANIFEST_KEY = '.config.json'

/** Lakes from before the SEP use the second. */
export const SUFFIXES = ['.xdr.zst', '.xdr.zstd']

/** Its `version` is not read: public lakes differ from the SEP in it, and in nothing else. */
export const MANIFEST = z.object({
  networkPassphrase: z.string().optional(),
  compression: z.literal('zstd').optional(),
  ledgersPerBatch: z.int().min(1),
  batchesPerPartition: z.int().min(0),
})

function groupOf(sequence: number, size: number): BlockSpan {
  const from = sequence - (sequence % size)
  return { from, to: from + size - 1 }
}

/** Names sort newest first. */
function nameOf({ from, to }: BlockSpan): string {
  const reversed = (0xffffffff - from).toString(16).toUpperCase().padStart(8, '0')
  return `${reversed}--${from === to ? from : `${from}-${to}`}`
}

export function batchAround(sequence: number, { ledgersPerBatch }: Layout): BlockSpan {
  return groupOf(sequence, ledgersPerBatch)
}

/** The key of the file that holds a ledger, without its suffix. */
export function keyOf(sequence: number, layout: Layout): string {
  const { ledgersPerBatch, batchesPerPartition } = layout
  const file = nameOf(batchAround(sequence, layout))
  return batchesPerPartition > 1 ? `${nameOf(groupOf(sequence, ledgersPerBatch * batchesPerPartition))}/${file}` : file
}
