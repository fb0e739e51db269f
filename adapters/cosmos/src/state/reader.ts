import type { ReadAnswer, ReadRequest } from '#core'
import type { CometRpc } from '../node/rpc.ts'
import { bankBalance } from './bank.ts'
import type { StateCall } from './contract-call.ts'
import { type Reply, thenOrNow } from './queries.ts'
import { WasmContract } from './wasm.ts'

/** Answers a handler's `cosmosQuery` or `cosmosBalance`. Blocks are final at once, so the height is enough. */
export async function answerRead(rpc: CometRpc, request: ReadRequest, signal: AbortSignal): Promise<ReadAnswer> {
  const call = request.call as StateCall
  const question = (height: number | null): Promise<Reply<string | bigint>> =>
    'denom' in call
      ? bankBalance(rpc, call, height, signal)
      : new WasmContract(rpc, call.contract, signal).query(call.query, height)
  const { number } = request.block
  const reply = await (request.acceptPresent ? thenOrNow(number, question) : question(number))
  return 'value' in reply ? { value: String(reply.value) } : { reverted: reply.log }
}
