import { NodeError } from '#core'
import { fetchHeight, unlessPruned } from '../fetch/history.ts'
import type { RpcClient, Session } from './client.ts'
import { askForEach, Gap } from './each-transaction.ts'
import { fetchHeaders, headerCall, headerFrom } from './headers.ts'
import { means } from './provider-errors.ts'
import {
  type Fields,
  type Header,
  isFields,
  readFields,
  readHash,
  readHeader,
  readList,
  readQuantity,
  resultOf,
} from './replies.ts'

/** What the node has for the transactions that a block lists, by hash. */
export interface BlockReceipts {
  receipts: Map<string, Fields>
  /** For those without a receipt here: the block that they ran in, or null where no endpoint knows one. */
  absent: Map<string, number | null>
}

/** A node may have a block a little before its receipts. One that is this much further has had the time. */
const SETTLED_DEPTH = 8
/** How far back a receipt is looked for, to show that the node keeps those of that age. */
const NEIGHBOURS = 64
const REMEDY = "Add a node that has this block's receipts to urls, or set start_block past it."

const isOf = (receipt: Fields, header: Header): boolean => String(receipt.blockHash).toLowerCase() === header.hash

/** The receipts that one call for the whole block gives; none where the node will not do that. */
function fetchListed(rpc: RpcClient, header: Header, signal: AbortSignal): Promise<Map<string, Fields>> {
  return rpc.ask([['eth_getBlockReceipts', header.hash]], signal, ([answer]) => {
    const listed = means(answer, 'unsupported', 'too_many', 'unknown') ? [] : (resultOf(answer) ?? [])
    const receipts = readList(listed, 'list of receipts').filter(isFields)
    return new Map(
      receipts
        .filter((receipt) => isOf(receipt, header))
        .map((receipt) => [readHash(receipt.transactionHash, 'transaction hash'), receipt]),
    )
  })
}

async function hashAt(number: number, session: Session): Promise<string | undefined> {
  const [answer] = await session.send([headerCall(number)])
  return (await headerFrom(answer, number, session))?.hash
}

/** A receipt of this block, or the number of the other block that the transaction ran in. */
async function readSingle(answer: unknown, header: Header, session: Session): Promise<Fields | number | Gap> {
  const unknown =
    answer === null || means(answer, 'unsupported') || (means(answer, 'unknown') && /not found/i.test(answer.reply))
  const receipt = unknown ? null : readFields(resultOf(answer), 'receipt')
  if (receipt && isOf(receipt, header)) return receipt
  if ((await hashAt(header.number, session)) !== header.hash) {
    throw new NodeError('chain_changed', `Block ${header.number} was replaced while its receipts were read.`)
  }
  if (receipt?.blockNumber == null)
    return new Gap(means(answer, 'unsupported', 'unknown') ? answer.reply : 'The node answers null.')
  const ranIn = readQuantity(receipt.blockNumber, 'block number')
  const isOrphan = (await hashAt(ranIn, session)) !== String(receipt.blockHash).toLowerCase()
  return isOrphan ? new Gap(`The node gives a receipt of an orphaned block ${ranIn}.`) : ranIn
}

/** The receipts of the transactions in `header`, with what is missing from the block's list asked for singly. */
async function collect(
  rpc: RpcClient,
  header: Header,
  signal: AbortSignal,
): Promise<BlockReceipts & { gap?: NodeError }> {
  const hashes = readList(header.transactions, 'list of transactions').map((hash) => readHash(hash, 'transaction hash'))
  const receipts = await fetchListed(rpc, header, signal)
  const singles = await askForEach(
    rpc,
    {
      hashes: [...new Set(hashes)].filter((hash) => !receipts.has(hash)),
      perRequest: rpc.batchSize,
      call: (hash) => ['eth_getTransactionReceipt', hash],
      read: (answer, _, session) => readSingle(answer, header, session),
    },
    signal,
  )
  const absent: BlockReceipts['absent'] = new Map()
  let gap: NodeError | undefined
  for (const [hash, result] of singles) {
    if (result instanceof Gap) {
      absent.set(hash, null)
      const message = `No endpoint has the receipt of ${hash} in block ${header.number}. ${result.reply}`
      gap ??= new NodeError('behind', message, { block: header.number, remedy: REMEDY })
    } else if (typeof result === 'number') absent.set(hash, result)
    else receipts.set(hash, result)
  }
  return { receipts, absent, gap }
}

/**
 * Chains such as Cronos list transactions that never got a receipt.
 * That is believed only of a node that is neither still working on the block nor has pruned its receipts.
 */
export async function fetchExistingReceipts(
  rpc: RpcClient,
  header: Header,
  signal: AbortSignal,
): Promise<BlockReceipts> {
  const { receipts, absent, gap } = await collect(rpc, header, signal)
  if (!gap) return { receipts, absent }
  const hasOthers = receipts.size > 0
  const isDeep = (await fetchHeight(rpc, signal)) - header.number >= SETTLED_DEPTH
  if (!isDeep && !(hasOthers && (await isFinal(rpc, header, signal)))) {
    throw new NodeError('behind', `The node does not have all receipts of block ${header.number} yet.`, {
      block: header.number,
      outage: true,
    })
  }
  if (!hasOthers && !(await keepsOlderReceipts(rpc, header, signal))) throw gap
  return { receipts, absent }
}

function isFinal(rpc: RpcClient, { number }: Header, signal: AbortSignal): Promise<boolean> {
  return rpc.ask(
    [headerCall('finalized')],
    signal,
    ([answer]) => isFields(answer) && !(answer instanceof Error) && readHeader(answer).number >= number,
  )
}

/** Pruning takes the oldest first, so the receipt of an earlier block rules it out. */
async function keepsOlderReceipts(rpc: RpcClient, { number }: Header, signal: AbortSignal): Promise<boolean> {
  const numbers = Array.from({ length: Math.min(NEIGHBOURS, number) }, (_, back) => number - 1 - back)
  const older = (await unlessPruned(fetchHeaders(rpc, numbers, signal))) ?? []
  const samples = older.filter(({ transactions }) => transactions?.length).slice(0, 3)
  for (const { transactions, ...sample } of samples) {
    const { receipts } = await collect(rpc, { ...sample, transactions: transactions?.slice(0, 1) ?? [] }, signal)
    if (receipts.size > 0) return true
  }
  return false
}
