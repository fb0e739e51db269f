// JSON-RPC 2.0 as callers speak it: single calls, batches and errors.

import { ChainsinkError, inParallel, isTable } from '#core'
import type { Pass } from '../access/gate.ts'
import type { Relay, RpcCall } from './relay.ts'

const LARGEST_BATCH = 50
const LARGEST_BATCH_REPLY = 32 * 2 ** 20
const CALLS_AT_ONCE = 4

const INVALID_REQUEST = -32600
const INTERNAL_ERROR = -32603
/** As in EIP-1474, on which clients retry. */
const LIMIT_EXCEEDED = -32005
const CODES: Record<string, number> = {
  bad_request: INVALID_REQUEST,
  request_too_large: INVALID_REQUEST,
  not_found: -32601,
  bad_parameter: -32602,
  rate_limited: LIMIT_EXCEEDED,
  quota_exceeded: LIMIT_EXCEEDED,
}

const failure = (id: RpcCall['id'], code: number, message: string): string =>
  JSON.stringify({ jsonrpc: '2.0', id, error: { code, message } })

/** Parsing has rounded such a number, so the node would be asked about another. */
export function refuseRounded(value: unknown): void {
  if (typeof value === 'object' && value !== null) Object.values(value).forEach(refuseRounded)
  else if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER)
    throw new ChainsinkError('bad_parameter', 'A number is above 2^53.', { remedy: 'Send it as a string.' })
}

/** The reply to a call or a batch. The gate has counted the request, which pays for the first call. */
export async function answerJsonRpc(body: unknown, relay: Relay, pass: Pass, isWanted: () => boolean): Promise<string> {
  const calls: unknown[] = Array.isArray(body) ? body : [body]
  if (calls.length === 0 || calls.length > LARGEST_BATCH)
    return failure(null, INVALID_REQUEST, `A batch must have 1 to ${LARGEST_BATCH} calls.`)
  let size = 0

  async function answer(call: unknown, position: number): Promise<string> {
    const { id, method, params } = isTable(call) ? call : ({} as Record<string, unknown>)
    const hasId = id === null || typeof id === 'string' || typeof id === 'number'
    if (!hasId || typeof method !== 'string' || (params !== undefined && typeof params !== 'object'))
      return failure(
        hasId ? id : null,
        INVALID_REQUEST,
        'A call needs an id and a method, and params as a list or an object.',
      )
    try {
      if (position > 0) await pass.countRequest()
      if (size > LARGEST_BATCH_REPLY)
        return failure(id, INVALID_REQUEST, "The batch's reply is too large. Send fewer calls.")
      refuseRounded(call)
      const { text } = await relay.ask({ id, method, params }, isWanted)
      size += text.length
      return text
    } catch (error) {
      if (!(error instanceof ChainsinkError)) throw error
      return failure(id, CODES[error.code] ?? INTERNAL_ERROR, error.message)
    }
  }

  const answers: string[] = []
  await inParallel([...calls.keys()], CALLS_AT_ONCE, async (position) => {
    answers[position] = await answer(calls[position], position)
  })
  return Array.isArray(body) ? `[${answers.join()}]` : answers.join()
}
