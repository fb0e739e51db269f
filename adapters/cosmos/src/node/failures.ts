import { type Endpoint, NodeError, redact } from '#core'

export interface RpcFailure {
  code?: unknown
  message?: unknown
  data?: unknown
}

const NOT_FOUND = -32601
const BAD_PARAMS = -32602
const BLOCK_METHODS = ['status', 'block', 'block_results']
const ARCHIVE_NODE = 'Add an archive node to urls, or raise start_block.'

/** The node has the block but not its results. Only its head tells whether they are still to come. */
export class MissingResults extends NodeError {}

/** Nearly every error has the code -32603, so its text decides. `block` is the height that was asked for. */
export function rpcError(endpoint: Endpoint, method: string, failure: RpcFailure, block?: number): NodeError {
  const parts = typeof failure === 'object' ? [failure.message, failure.data] : [failure]
  const said = redact(parts.filter((part) => typeof part === 'string' && part !== '').join(': ')).slice(0, 300)
  const message = `${endpoint.label} answered ${method}${block === undefined ? '' : ` for block ${block}`} with "${said}".`
  if (/is not available.*(lowest|base) height/i.test(said)) {
    return new NodeError('history_unavailable', message, { block, remedy: ARCHIVE_NODE })
  }
  if (/less than or equal to the current|exceeds the (chain )?head/i.test(said)) {
    return new NodeError('behind', message, { block })
  }
  if (/could not find results for height/i.test(said)) {
    return new MissingResults('history_unavailable', message, { block, remedy: ARCHIVE_NODE })
  }
  if (/not persisting/i.test(said)) {
    return new NodeError('unusable', message, { block, remedy: 'Use a node that has discard_abci_responses = false.' })
  }
  if (/rate.?limit|too many requests/i.test(said)) return new NodeError('throttled', message)
  const isDefinite = failure.code === NOT_FOUND || failure.code === BAD_PARAMS || /indexing is disabled/i.test(said)
  if (!isDefinite) return new NodeError('unavailable', message, { block })
  if (!BLOCK_METHODS.includes(method)) return new NodeError('refused', message)
  return new NodeError('unusable', message, {
    remedy: "Check that the URL is a node's CometBFT RPC, often on port 26657.",
  })
}

/** A reply that no sound node gives. Another endpoint is asked. */
export function garbled(endpoint: Endpoint, method: string, why: string, block?: number): NodeError {
  const what = block === undefined ? method : `${method} of block ${block}`
  return new NodeError('unavailable', `${endpoint.label} sent a garbled reply to ${what}: ${why}.`, {
    block,
    remedy: 'Add another node to urls. CometBFT 0.38 garbles the results of older blocks until 0.38.10.',
  })
}
