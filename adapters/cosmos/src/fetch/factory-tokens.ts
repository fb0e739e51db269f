import { QueryContractHistoryRequest, QueryContractHistoryResponse } from 'cosmjs-types/cosmwasm/wasm/v1/query'
import { isNodeFault } from '#core'
import { contractAction } from '../decode/protobuf/messages.ts'
import { delimitedFields } from '../decode/protobuf/reader.ts'
import type { CometRpc } from '../node/rpc.ts'
import { isCreation, type RawBlock } from '../raw.ts'
import { ask, type Query } from '../state/queries.ts'

/**
 * A CW20 token's initial balances are only in the message that created it. A block does not show that message when
 * another contract sent it, but the chain's present state keeps it, so any node can be asked.
 */
export async function addCreationMessages(
  rpc: CometRpc,
  { sections }: RawBlock,
  tokens: ReadonlySet<string>,
  signal: AbortSignal,
): Promise<void> {
  for (const { items } of sections) {
    for (const item of items) {
      if (item.kind !== 'event' || !isCreation(item) || !tokens.has(item.owner)) continue
      const isShown = items.some(
        ({ kind, owner, type }) =>
          kind === 'call' && owner === item.owner && contractAction(type ?? '') === 'instantiate',
      )
      if (!isShown) item.creationMessage = await creationMessage(rpc, item.owner, signal)
    }
  }
}

/** In base64; null when no node tells. */
async function creationMessage(rpc: CometRpc, address: string, signal: AbortSignal): Promise<string | null> {
  const request = QueryContractHistoryRequest.encode({ address }).finish()
  const field = (bytes: Uint8Array | undefined, number: number): Buffer | undefined =>
    bytes && new Map(delimitedFields(bytes)).get(number)
  const queries: Query<Uint8Array | undefined>[] = [
    {
      path: '/cosmwasm.wasm.v1.Query/ContractHistory',
      request,
      read: (bytes) => QueryContractHistoryResponse.decode(bytes).entries[0]?.msg,
    },
    // Terra's own module has it in `contract_info.init_msg`.
    { path: '/terra.wasm.v1beta1.Query/ContractInfo', request, read: (bytes) => field(field(bytes, 1), 5) },
  ]
  try {
    for (const query of queries) {
      const reply = await ask(rpc, query, null, signal)
      if ('value' in reply && reply.value?.length) return Buffer.from(reply.value).toString('base64')
    }
  } catch (error) {
    if (!isNodeFault(error, 'refused', 'history_unavailable')) throw error
  }
  return null
}
