import type { ChainCursor, ChainSource } from '../chain-source.ts'
import { networkDifference } from '../endpoints/pool.ts'
import { askService, Disagreement } from './faults.ts'
import type { HistoryService } from './types.ts'
import { Witness } from './witness.ts'

/** The final blocks that a service holds, as the node stood when it was asked. */
export interface CheckedCoverage {
  first: number
  last: number
  chain: ChainCursor
  /** False when the two had neither a name for the network nor a block's hash to compare. */
  isConfirmed: boolean
}

/** Throws a `Disagreement` when the service is of another network, or its last block is not the node's. */
export async function checkCoverage(
  service: Pick<HistoryService, 'coverage'>,
  node: ChainSource,
  signal: AbortSignal,
): Promise<CheckedCoverage> {
  const chain = await node.cursor(signal)
  const claimed = await askService(() => service.coverage(chain.final, signal), signal)
  const { network, first, last, lastHash, hashedBlock = last } = claimed
  const difference = networkDifference(chain.network, network)
  if (difference) throw new Disagreement(`It serves another network: ${difference}.`)
  const isNamed = Object.keys(network).some((key) => key in chain.network)
  const isLinked = hashedBlock <= chain.final && (await new Witness(node).confirmHash(hashedBlock, lastHash, signal))
  return { first, last: Math.min(last, chain.final), chain, isConfirmed: isNamed || isLinked }
}
