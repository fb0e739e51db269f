import { QueryTotalSupplyRequest, QueryTotalSupplyResponse } from 'cosmjs-types/cosmos/bank/v1beta1/query'
import { type Endpoint, isNodeFault, NodeError } from '#core'
import type { CometRpc } from '../node/rpc.ts'

/** Why the application gave no value. Each is what any node of the chain would say. */
export type Reason = 'no_such_query' | 'not_found' | 'bad_input' | 'contract'

/** `height` is the block whose state answered. */
export type Reply<Value> = { height: number } & ({ value: Value } | { reason: Reason; log: string })

/** A gRPC method of the application, which a node passes on through `abci_query`. */
export interface Query<Value> {
  path: string
  request: Uint8Array
  /** What it throws counts as a damaged reply. */
  read(response: Uint8Array): Value
  /** Whether an empty store would give this value too. */
  isBlank?(value: Value): boolean
}

type Call = <Result>(method: string, params: Record<string, string>) => Promise<Result>

interface Response {
  code?: number
  log?: string
  value?: string | null
  height?: string
}

/** A contract's own text comes first in `log` and can imitate any other, so its closing words are tested first. */
const REASONS: [RegExp, Reason | 'node' | 'behind' | 'pruned'][] = [
  [/Error calling the VM: Cache error/, 'node'],
  [/query wasm contract failed|contract query failed|wasmvm error/, 'contract'],
  [/height in the future|is not ready|is not latest height/, 'behind'],
  [/failed to load state at height/, 'pruned'],
  [/out of gas|\bpanic\b/i, 'node'],
  [/unknown query path/, 'no_such_query'],
  [/bech32|invalid (denom|address|query data)/i, 'bad_input'],
  [/no such contract|not ?found/i, 'not_found'],
]
const LONGEST_LOG = 300

const ANY_SUPPLY = {
  path: '/cosmos.bank.v1beta1.Query/TotalSupply',
  request: QueryTotalSupplyRequest.encode(QueryTotalSupplyRequest.fromPartial({ pagination: { limit: 1n } })).finish(),
}

/** No endpoint could answer, for a cause that lies with the nodes: their gas limit, or their copy of the code. */
export class Unanswered extends NodeError {}

/**
 * Asks about the state at the end of a block, or with a null height about the newest.
 * Every endpoint is asked before state counts as pruned.
 */
export function ask<Value>(
  rpc: CometRpc,
  query: Query<Value>,
  height: number | null,
  signal: AbortSignal,
): Promise<Reply<Value>> {
  return rpc.request('abci_query', signal, async (call, endpoint) => {
    const response = await send(call, query, height)
    const answered = Number(response.height) || height
    if (height !== null && answered !== height) throw noState(endpoint, height)
    const reply = response.code
      ? { reason: reasonOf(response, endpoint, height), log: (response.log ?? '').slice(0, LONGEST_LOG) }
      : { value: query.read(bytesOf(response)) }
    const isBlank = 'reason' in reply ? reply.reason === 'not_found' : query.isBlank?.(reply.value)
    if (isBlank && height !== null) await confirmState(call, endpoint, height)
    return { ...reply, height: answered ?? 0 }
  })
}

/** What `question` gives at a block or, where every node has pruned that, for the present. */
export async function thenOrNow<Answer>(
  height: number,
  question: (height: number | null) => Promise<Answer>,
): Promise<Answer> {
  return question(height).catch((error: unknown) => {
    if (isNodeFault(error, 'history_unavailable')) return question(null)
    throw error
  })
}

/** Null where every node has pruned what `answer` asks about. */
export function unlessPruned<Answer>(answer: Promise<Answer>): Promise<Answer | null> {
  return answer.catch((error: unknown) => {
    if (isNodeFault(error, 'history_unavailable')) return null
    throw error
  })
}

async function send(call: Call, { path, request }: typeof ANY_SUPPLY, height: number | null): Promise<Response> {
  const params = { path, data: Buffer.from(request).toString('hex'), height: String(height ?? 0) }
  const { response } = await call<{ response?: Response }>('abci_query', params)
  if (typeof response !== 'object' || response === null) throw new Error('the reply has no response')
  return response
}

function bytesOf({ value }: Response): Uint8Array {
  return Buffer.from(value ?? '', 'base64')
}

function reasonOf({ code, log = '' }: Response, endpoint: Endpoint, height: number | null): Reason {
  const reason = REASONS.find(([pattern]) => pattern.test(log))?.[1]
  const said = `${endpoint.label} could not answer a query (code ${code}): ${log.slice(0, LONGEST_LOG)}.`
  if (reason === 'behind') throw notYet(endpoint, height)
  if (reason === 'pruned' && height !== null) throw noState(endpoint, height)
  if (reason === undefined || reason === 'pruned') throw new NodeError('unavailable', said)
  // This fault tries each endpoint once and holds nothing against it, since anyone's contract can use up the gas.
  if (reason === 'node') throw new Unanswered('history_unavailable', said, { remedy: 'Add a node that can to urls.' })
  return reason
}

/** Older releases of the SDK answer from an empty store for a block whose state they lack. A real one has coins. */
async function confirmState(call: Call, endpoint: Endpoint, height: number): Promise<void> {
  const response = await send(call, ANY_SUPPLY, height)
  if (!response.code && QueryTotalSupplyResponse.decode(bytesOf(response)).supply.length > 0) return
  const { sync_info } = await call<{ sync_info: { latest_block_height: string } }>('status', {})
  // A block is stored before it runs, so the newest may have no state yet.
  throw height >= Number(sync_info.latest_block_height) ? notYet(endpoint, height) : noState(endpoint, height)
}

function notYet(endpoint: Endpoint, height: number | null): NodeError {
  const what = height === null ? 'any state' : `the state of block ${height}`
  return new NodeError('behind', `${endpoint.label} does not have ${what} yet.`, { outage: true })
}

function noState(endpoint: Endpoint, height: number): NodeError {
  return new NodeError('history_unavailable', `${endpoint.label} has no state of block ${height} for a query.`, {
    remedy: 'Add an archive node of this network to urls, or give the call acceptPresent: true.',
    block: height,
  })
}
