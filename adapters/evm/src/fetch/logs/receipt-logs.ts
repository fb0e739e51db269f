import type { Call, Session } from '../../node/client.ts'
import { askHeaders, replaced } from '../../node/headers.ts'
import { type LogRun, readLogs } from '../../node/logs.ts'
import { type Fields, isFields, readList, resultOf } from '../../node/replies.ts'
import { unlessDeclined } from './log-query.ts'

/**
 * All logs of a block, from the session's own endpoint. Null unless it gives a receipt for every transaction;
 * a good node may not, so it is not blamed. `byTransaction` allows a call for each one that is still lacking.
 */
export async function receiptLogs(
  session: Session,
  block: { number: number; hash?: string },
  { byTransaction }: { byTransaction: boolean },
): Promise<LogRun[] | null> {
  const [header] = await askHeaders(session, [block.number])
  if (!header || header.hash !== (block.hash ?? header.hash)) throw replaced(block.number)
  const receipts = new Map<string, Fields>()
  const collect = async (calls: Call[]): Promise<void> => {
    for (const receipt of (await session.send(calls)).flatMap(resultOf).filter(isFields)) {
      if (lower(receipt.blockHash) === header.hash) receipts.set(lower(receipt.transactionHash), receipt)
    }
  }
  const lacking = (): unknown[] => (header.transactions ?? []).filter((hash) => !receipts.has(lower(hash)))

  await unlessDeclined(collect([['eth_getBlockReceipts', header.hash]]))
  if (byTransaction) await unlessDeclined(collect(lacking().map((hash) => ['eth_getTransactionReceipt', hash])))
  if (receipts.size === 0 || lacking().length > 0) return null
  const runs = readLogs([...receipts.values()].flatMap(({ logs }) => readList(logs ?? [], 'list of logs')))
  return runs.map((run) => ({ ...run, time: header.time }))
}

const lower = (hash: unknown): string => String(hash).toLowerCase()
