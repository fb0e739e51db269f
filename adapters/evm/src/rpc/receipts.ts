import { chunks, NodeError } from '#core'
import type { Call, RpcClient, Session } from './client.ts'
import { means } from './provider-errors.ts'
import { type Fields, type Header, isFields, readList, resultOf } from './replies.ts'

function readReceipt(answer: unknown, header: Header, { endpoint }: Session): Fields {
  const receipt = resultOf(answer)
  if (!isFields(receipt)) throw new NodeError('behind', `${endpoint.label} lacks a receipt of block ${header.number}.`)
  if (String(receipt.blockHash).toLowerCase() !== header.hash) {
    throw new NodeError('chain_changed', `Block ${header.number} was replaced while its receipts were read.`)
  }
  return receipt
}

/** All receipts of a block: in one call where the node allows, otherwise by transaction. */
export async function fetchReceipts(rpc: RpcClient, header: Header, signal: AbortSignal): Promise<Fields[]> {
  const hashes = readList(header.transactions, 'list of transactions')
  const whole = await rpc.ask([['eth_getBlockReceipts', header.hash]], signal, ([answer], session) => {
    if (means(answer, 'unsupported', 'too_many', 'unknown')) return null
    const receipts = readList(resultOf(answer) ?? [], 'list of receipts').map((one) =>
      readReceipt(one, header, session),
    )
    const held = new Set(receipts.map(({ transactionHash }) => transactionHash))
    if (hashes.every((hash) => held.has(hash))) return receipts
    throw new NodeError('behind', `${session.endpoint.label} lacks receipts of block ${header.number}.`)
  })
  if (whole) return whole

  const receipts: Fields[] = []
  for (const batch of chunks(hashes, rpc.batchSize)) {
    const calls = batch.map((hash): Call => ['eth_getTransactionReceipt', hash])
    const some = await rpc.ask(calls, signal, (answers, session) =>
      answers.map((one) => readReceipt(one, header, session)),
    )
    receipts.push(...some)
  }
  return receipts
}
