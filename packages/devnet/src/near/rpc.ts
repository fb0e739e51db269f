import { describeError, type Json, type JsonObject } from '#core'
import type { NodeReply } from '../http-node.ts'
import { type Account, base64, type NearChain } from './chain.ts'

interface RpcRequest {
  id: Json
  method: string
  params: {
    request_type?: string
    account_id?: string
    method_name?: string
    args_base64?: string
    block_id?: number | string
  }
}

/** The part of NEAR's JSON-RPC that view calls need: `status`, `block`, and `query` for accounts, code and functions. */
export function answerRpc(
  chain: NearChain,
  head: number,
  { id, method, params }: RpcRequest,
  options: { stateFrom?: number } = {},
): NodeReply {
  const result = (value: string): NodeReply => ({
    body: `{"jsonrpc":"2.0","id":${JSON.stringify(id)},"result":${value}}`,
  })
  const failure = (status: number, name: string, cause: string, info: Json): NodeReply => {
    const error = { name, cause: { name: cause, info }, code: -32000, message: 'Server error' }
    return { status, body: JSON.stringify({ jsonrpc: '2.0', id, error }) }
  }
  if (method === 'status') return result(JSON.stringify({ chain_id: 'simulated', rpc_addr: '127.0.0.1:3030' }))
  if (method !== 'block' && method !== 'query') {
    return failure(400, 'REQUEST_VALIDATION_ERROR', 'METHOD_NOT_FOUND', { method_name: method })
  }

  const { block_id: block = head } = params
  const height = typeof block === 'string' ? (chain.heightOf(block) ?? Number.NaN) : block
  const header = height <= head && chain.header(height)
  if (!header) return failure(422, 'HANDLER_ERROR', 'UNKNOWN_BLOCK', {})
  if (method === 'block') return result(chain.blockJson(height))

  if (height < (options.stateFrom ?? 0)) {
    return failure(200, 'HANDLER_ERROR', 'GARBAGE_COLLECTED_BLOCK', { block_height: height, block_hash: header.hash })
  }

  const at = { block_height: height, block_hash: header.hash }
  const account = chain.accounts.get(params.account_id ?? '')
  if (!account || account.createdAt > height) {
    return failure(200, 'HANDLER_ERROR', 'UNKNOWN_ACCOUNT', { requested_account_id: params.account_id, ...at })
  }
  if (params.request_type === 'view_account') {
    return result(JSON.stringify({ amount: '1', locked: '0', code_hash: header.hash, storage_usage: 182, ...at }))
  }
  if (params.request_type === 'view_code') {
    if (account.code === undefined) return failure(200, 'HANDLER_ERROR', 'NO_CONTRACT_CODE', at)
    return result(JSON.stringify({ code_base64: base64(account.code), hash: header.hash, ...at }))
  }
  return result(JSON.stringify({ ...callView(account, params, height), logs: [], ...at }))
}

/** A node reports a failed view call inside a result. A view that throws is a contract that panics. */
function callView({ views }: Account, params: RpcRequest['params'], height: number): JsonObject {
  const view = views?.[params.method_name ?? '']
  if (view === undefined) return { error: 'wasm execution failed with error: MethodResolveError(MethodNotFound)' }
  try {
    const args = Buffer.from(params.args_base64 ?? '', 'base64').toString() || '{}'
    const value = typeof view === 'function' ? view(JSON.parse(args), height) : view
    return { result: [...(value instanceof Uint8Array ? value : Buffer.from(JSON.stringify(value)))] }
  } catch (error) {
    const panic = `GuestPanic { panic_msg: ${JSON.stringify(describeError(error))} }`
    return { error: `wasm execution failed with error: HostError(${panic})` }
  }
}
