import { ConfigError, type ContractReader, isNodeFault, type ReadAnswer, type ReadRequest } from '#core'
import type { Rpc } from '../node/rpc.ts'
import type { ViewCall } from './contract-call.ts'

/** Answers handlers' `nearView`, one call to a request: NEAR's JSON-RPC takes no batches. */
export function viewReader(rpc: Rpc | undefined, sourceName: string): ContractReader {
  async function answer({ block, call, acceptPresent }: ReadRequest, signal: AbortSignal): Promise<ReadAnswer> {
    if (!rpc) {
      throw new ConfigError(`A handler of the source "${sourceName}" calls a contract, which neardata cannot do.`, {
        remedy: 'Set rpc_urls to a JSON-RPC endpoint of the same network.',
      })
    }
    try {
      return await rpc.callAt(call as ViewCall, block, signal)
    } catch (error) {
      if (!acceptPresent || !isNodeFault(error, 'history_unavailable')) throw error
      return rpc.callAt(call as ViewCall, null, signal)
    }
  }
  return { family: 'near', read: (requests, signal) => Promise.all(requests.map((request) => answer(request, signal))) }
}
