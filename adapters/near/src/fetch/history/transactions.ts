import { z } from 'zod'
import type { Json } from '#core'
import { succeeded } from '../../decode/rows.ts'

/** What is read of a transaction in the index. */
export interface IndexedTransaction {
  hash: string
  receipts: IndexedReceipt[]
  /** False while a receipt that it gave rise to is not in the index. */
  isFinished: boolean
}

export interface IndexedReceipt {
  account: string
  /** The block in which it ran. */
  height: number
  /** A refund runs no code, so it gives no row. */
  isRefund: boolean
  createsAccount: boolean
}

const spawned = z.array(z.string()).default([])
const receipt = z.object({
  execution_outcome: z.object({
    id: z.string(),
    block_height: z.int(),
    outcome: z.object({ executor_id: z.string(), status: z.custom<Json>(), receipt_ids: spawned }),
  }),
  receipt: z.object({
    predecessor_id: z.string().optional(),
    receipt: z.object({ Action: z.object({ actions: z.array(z.custom<Json>()) }).optional() }).optional(),
  }),
})
const transaction = z.object({
  transaction: z.object({ hash: z.string() }),
  execution_outcome: z.object({ outcome: z.object({ receipt_ids: spawned }).optional() }).optional(),
  receipts: z.array(receipt),
})

/** The server silently leaves out a hash that it lacks, and may give an earlier state of one beside the last. */
export function transactionsReply(hashes: string[]): z.ZodType<IndexedTransaction[]> {
  return z.object({ transactions: z.array(transaction) }).transform((reply, context) => {
    const transactions = reply.transactions.map(readTransaction)
    const missing = hashes.find((hash) => !transactions.some((one) => one.hash === hash && one.isFinished))
    if (missing) context.addIssue(`it lacks the listed transaction ${missing}, or some of its receipts`)
    return transactions
  })
}

function readTransaction(wire: z.infer<typeof transaction>): IndexedTransaction {
  const outcomes = wire.receipts.map(({ execution_outcome }) => execution_outcome)
  const ran = new Set(outcomes.map(({ id }) => id))
  const spawnedIds = [wire.execution_outcome, ...outcomes].flatMap((one) => one?.outcome?.receipt_ids ?? [])
  return {
    hash: wire.transaction.hash,
    isFinished: spawnedIds.every((id) => ran.has(id)),
    receipts: wire.receipts.map(({ execution_outcome: { block_height, outcome }, receipt }) => ({
      account: outcome.executor_id,
      height: block_height,
      isRefund: receipt.predecessor_id === 'system',
      createsAccount: succeeded(outcome.status) && (receipt.receipt?.Action?.actions ?? []).includes('CreateAccount'),
    })),
  }
}
