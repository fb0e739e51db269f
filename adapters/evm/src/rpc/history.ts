import { firstBlockWhere, isNodeFault, NodeError } from '#core'
import type { LogFilter } from '../filters.ts'
import { quantity } from '../spelling.ts'
import type { Call, RpcClient } from './client.ts'
import { readQuantity, resultOf } from './replies.ts'

export function fetchHeight(rpc: RpcClient, signal: AbortSignal): Promise<number> {
  return rpc.ask([['eth_blockNumber']], signal, ([answer]) => readQuantity(resultOf(answer), 'block number'))
}

/** The result of a call about the past; `undefined` when no endpoint keeps that much of it. */
export async function unlessPruned<Result>(request: Promise<Result>): Promise<Result | undefined> {
  try {
    return await request
  } catch (error) {
    if (isNodeFault(error, 'history_unavailable')) return undefined
    throw error
  }
}

/** Nodes do not say where their history begins, so it is searched for. */
export async function explainMissingHistory(
  rpc: RpcClient,
  block: number,
  filter: LogFilter,
  cause: NodeError,
  signal: AbortSignal,
): Promise<NodeError> {
  const oldest = await firstBlockWhere(block, await fetchHeight(rpc, signal), async (number) => {
    const call: Call = ['eth_getLogs', { ...filter, fromBlock: quantity(number), toBlock: quantity(number) }]
    const served = rpc.ask([call], signal, ([answer]) => isNodeFault(answer, 'too_large') || Boolean(resultOf(answer)))
    return (await unlessPruned(served)) ?? false
  })
  // The block is served after all, so stopping the source would be wrong.
  if (oldest === block) return new NodeError('unavailable', cause.message, { cause })
  return new NodeError(
    'history_unavailable',
    `No endpoint has the logs of block ${block}; the oldest available is ${oldest}.`,
    {
      remedy: `Add a node with full history to urls, or set start_block to ${oldest} or later.`,
      cause,
    },
  )
}
