import { type ContractReader, type Endpoint, isNodeFault, NodeError, type ReadAnswer, type ReadRequest } from '#core'
import type { Call, RpcClient } from '../node/rpc.ts'
import { behindError } from '../node/rpc-errors.ts'
import type { EncodedCall } from './call-coding.ts'
import { simulate } from './contract-state.ts'

/** The host's verdict on a call, such as `Error(Contract, #13)`. A log of what led to it follows. */
const HOST_ERROR = /HostError: (Error\(\w+, #?(\w+)\))/
const LONGEST_LOG = 2000

async function answer(request: ReadRequest, call: Call, endpoint: Endpoint): Promise<ReadAnswer> {
  const { contract, method, args } = request.call as EncodedCall
  const values = args.map((base64) => Buffer.from(base64, 'base64'))
  const { ledger, xdr, error } = await simulate(call, contract, method, values).catch(askOthers)
  // The present may be later than the event, but never earlier: the contract might not even exist there.
  if (ledger !== null && ledger < request.block.number) throw behindError(endpoint, request.block.number, ledger)
  if (!error && xdr.length > 0) return { value: xdr.toString('base64') }
  const [, reverted, code] = HOST_ERROR.exec(error) ?? []
  // The host reports a node that cannot read its own state as an internal error.
  if (!reverted || code === 'InternalError') throw new Error(error.slice(0, 200) || 'the reply has no result')
  const contractCode = reverted.startsWith('Error(Contract') ? Number(code) : null
  return { reverted, data: { code: contractCode, log: error.slice(0, LONGEST_LOG) } }
}

function askOthers(error: unknown): never {
  if (!isNodeFault(error, 'refused')) throw error
  throw new NodeError('unusable', error.message, { remedy: 'Add an endpoint that serves simulateTransaction to urls.' })
}

/** Answers handlers' calls by simulating them. */
export function contractReader(rpc: RpcClient): ContractReader {
  const ask = (request: ReadRequest, signal: AbortSignal): Promise<ReadAnswer> =>
    rpc.request(
      'simulateTransaction',
      signal,
      (call, endpoint) => answer(request, call, endpoint),
      request.block.number,
    )
  return {
    family: 'soroban',
    onlyPresent: true,
    read: (requests, signal) => Promise.all(requests.map((request) => ask(request, signal))),
  }
}
