import { describeError, type Endpoint, isNodeFault, NodeError } from '#core'
import { isBase64 } from './attributes.ts'
import { garbled, MissingResults } from './failures.ts'
import { type Header, listIn, objectIn, readHeader } from './replies.ts'
import { type Results, readResults } from './results.ts'
import type { CometRpc } from './rpc.ts'

export interface NodeBlock {
  header: Header
  /** In base64, one for each of `results.transactions`. */
  txs: string[]
  results: Results
}

/** Whole, checked blocks, in order. Heights that one endpoint cannot give together are asked for one by one. */
export async function readBlocks(rpc: CometRpc, heights: number[], signal: AbortSignal): Promise<NodeBlock[]> {
  const passThrough = heights.length > 1 ? (['timeout'] as const) : []
  const request = { method: 'block_results', calls: 2 * heights.length, signal, passThrough }
  try {
    return await rpc.pool.request(request, (endpoint, limited) => readFrom(rpc, endpoint, heights, limited))
  } catch (error) {
    if (heights.length === 1 || !isNodeFault(error, 'timeout', 'too_large', 'history_unavailable')) throw error
    const blocks: NodeBlock[] = []
    for (const height of heights) blocks.push(...(await readBlocks(rpc, [height], signal)))
    return blocks
  }
}

async function readFrom(
  rpc: CometRpc,
  endpoint: Endpoint,
  heights: number[],
  signal: AbortSignal,
): Promise<NodeBlock[]> {
  const questions = heights.flatMap((height) =>
    ['block', 'block_results'].map((method) => ({ method, params: { height } })),
  )
  const replies = await rpc.askAll(endpoint, questions, signal).catch(async (error: unknown) => {
    if (!(error instanceof MissingResults)) throw error
    // A block is stored before it runs, so the newest one's results may still be to come.
    const { block = 0 } = error
    if (block < (await rpc.statusOf(endpoint, signal)).latest - 1) throw error
    throw new NodeError('behind', `${endpoint.label} has yet to run block ${block}.`, { block })
  })
  const blocks = heights.map((height, at) =>
    readBlock(endpoint, height, rpc.pool.network.chain_id, replies[2 * at], replies[2 * at + 1]),
  )
  for (const [at, { header }] of blocks.entries()) {
    if (breaksChain(blocks[at - 1]?.header, header)) {
      throw garbled(endpoint, 'block', 'it does not follow the block before it', header.height)
    }
  }
  return blocks
}

export function breaksChain(before: Header | undefined, header: Header): boolean {
  return before?.height === header.height - 1 && before.hash !== header.parentHash
}

/** The replies of `block` and `block_results` for one height. */
export function readBlock(
  endpoint: Endpoint,
  height: number,
  chainId: string | undefined,
  blockReply: unknown,
  resultsReply: unknown,
): NodeBlock {
  const { block_id: id, block } = objectIn(blockReply)
  if (block === null) {
    throw new NodeError('unavailable', `${endpoint.label} has no block ${height}.`, {
      block: height,
      remedy: 'Add a node that has it to urls.',
    })
  }
  let method = 'block'
  try {
    const header = readHeader(id, objectIn(block).header, height, chainId)
    const txs = listIn(objectIn(objectIn(block).data).txs, 'txs').map((tx) => tx ?? '')
    if (!txs.every((tx) => typeof tx === 'string' && isBase64(tx))) throw new Error('a transaction is not in base64')
    method = 'block_results'
    const results = readResults(objectIn(resultsReply), height)
    const { length } = results.transactions
    if (length !== txs.length) throw new Error(`it has ${length} results for ${txs.length} transactions`)
    return { header, txs: txs as string[], results }
  } catch (error) {
    throw garbled(endpoint, method, describeError(error), height)
  }
}

/** Null when no endpoint has the block any more. */
export async function readHeaderAt(rpc: CometRpc, height: number, signal: AbortSignal): Promise<Header | null> {
  try {
    return await rpc.request('block', signal, async (call) => {
      const { block_id: id, block } = objectIn(await call('block', { height }))
      return readHeader(id, objectIn(block).header, height, rpc.pool.network.chain_id)
    })
  } catch (error) {
    if (isNodeFault(error, 'history_unavailable')) return null
    throw error
  }
}
