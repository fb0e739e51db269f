import { isNodeFault } from '#core'
import type { RpcClient } from '../node/client.ts'
import { readQuantity, resultOf } from '../node/replies.ts'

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
