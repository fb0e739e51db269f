import type { BlockRange, BlockSpan, ChainSource } from '../chain-source.ts'
import { isNodeFault } from '../errors.ts'
import type { DecodedBlock } from '../records.ts'
import { Disagreement } from './faults.ts'

/** The node, as a service is held against it. Null stands for a block that it no longer has. */
export class Witness {
  private readonly node: ChainSource

  constructor(node: ChainSource) {
    this.node = node
  }

  /** False when one of the two has no hash to compare. */
  async confirmHash(block: number, hash: string | null, signal: AbortSignal): Promise<boolean> {
    const own = hash && (await this.hashAt(block, signal))
    if (own && own !== hash) throw new Disagreement(`Its block ${block} is ${hash}, and the node's is ${own}.`)
    return Boolean(own)
  }

  /** The blocks of a span, fetched as for `range`, whose facts must be those from below the span. */
  async read({ from, to }: BlockSpan, range: BlockRange, signal: AbortSignal): Promise<DecodedBlock[] | null> {
    const { node } = this
    // Without it, an adapter takes its facts for incomplete and searches the past for more.
    const parentHash = node.usesFacts && from > 0 ? await this.hashAt(from - 1, signal) : null
    const blocks: DecodedBlock[] = []
    try {
      for await (const batch of node.fetchRange({ ...range, from, to, parentHash }, signal)) {
        blocks.push(...node.decode(batch))
      }
    } catch (error) {
      if (isNodeFault(error, 'history_unavailable')) return null
      throw error
    }
    return blocks
  }

  async hashAt(block: number, signal: AbortSignal): Promise<string | null> {
    try {
      return (await this.node.blockAt?.(block, signal))?.hash ?? null
    } catch (error) {
      if (isNodeFault(error, 'refused', 'history_unavailable')) return null
      throw error
    }
  }
}
