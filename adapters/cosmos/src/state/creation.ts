import { QueryContractHistoryRequest, QueryContractHistoryResponse } from 'cosmjs-types/cosmwasm/wasm/v1/query'
import { isNodeFault } from '#core'
import { delimitedFields } from '../decode/protobuf/reader.ts'
import type { CometRpc } from '../node/rpc.ts'
import { ask } from './queries.ts'

export interface Creation {
  message: Buffer
  /** Only Terra's own module tells it here. */
  creator?: string
}

const READERS: Record<string, (bytes: Uint8Array) => Creation> = {
  '/cosmwasm.wasm.v1.Query/ContractHistory': (bytes) => ({
    message: Buffer.from(QueryContractHistoryResponse.decode(bytes).entries[0]?.msg ?? []),
  }),
  // Its `contract_info` has `creator` and `init_msg`.
  '/terra.wasm.v1beta1.Query/ContractInfo': (bytes) => {
    const info = new Map(delimitedFields(new Map(delimitedFields(bytes)).get(1) ?? Buffer.alloc(0)))
    return { message: info.get(5) ?? Buffer.alloc(0), creator: info.get(2)?.toString() }
  },
}

/** The message that created a contract, which the chain's present state keeps. Null when no node tells. */
export async function creationOf(rpc: CometRpc, address: string, signal: AbortSignal): Promise<Creation | null> {
  const request = QueryContractHistoryRequest.encode({ address }).finish()
  try {
    for (const [path, read] of Object.entries(READERS)) {
      const reply = await ask(rpc, { path, request, read }, null, signal)
      if ('value' in reply && reply.value.message.length > 0) return reply.value
    }
  } catch (error) {
    if (!isNodeFault(error, 'refused', 'history_unavailable')) throw error
  }
  return null
}
