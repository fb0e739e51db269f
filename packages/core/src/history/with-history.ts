import type { BlockRange, ChainCursor, ChainSource, RawBatch } from '../chain-source.ts'
import { isNodeFault, type NodeError } from '../errors.ts'
import { overlay } from '../overlay.ts'
import { firstBlockWhere } from '../ranges.ts'
import { Remainder } from './remainder.ts'
import { SupervisedService, type Supervision } from './supervised-service.ts'
import { Witness } from './witness.ts'

/** For fewer final blocks than this, as at the head, asking a service and checking it takes longer than the node. */
export const FEWEST_HISTORY_BLOCKS = 32

/** The node's source, which takes long runs of final blocks by way of a service. Its callers see no difference. */
export function withHistory(supervision: Supervision): ChainSource {
  const { node } = supervision.parts
  const service = new SupervisedService(supervision)

  async function cursor(signal: AbortSignal): Promise<ChainCursor> {
    const chain = await node.cursor(signal)
    const first = chain.oldest > 0 ? await service.firstBlock(signal) : null
    return first !== null && first < chain.oldest ? { ...chain, oldest: first } : chain
  }

  async function* fetchRange(range: BlockRange, signal: AbortSignal): AsyncGenerator<RawBatch> {
    const rest = new Remainder(range, node)
    const isServiceBetter = async (): Promise<boolean> =>
      !range.preferNode && rest.finalBlocks >= FEWEST_HISTORY_BLOCKS && service.covers(rest.from, false, signal)
    while (!rest.isEmpty) {
      const { from } = rest
      if (await isServiceBetter()) yield* service.read(rest, rest.final, signal)
      if (rest.from > from) continue
      try {
        for await (const batch of rest.passing(node.fetchRange(rest.upTo(), signal))) {
          yield batch
          if (await isServiceBetter()) break
        }
      } catch (error) {
        if (!isNodeFault(error, 'history_unavailable') || rest.finalBlocks === 0) throw error
        yield* standIn(rest, error, signal)
      }
      // The engine reports an adapter that ends early.
      if (rest.from === from) return
    }
  }

  /** Gives at least the block that the node lacks, or throws: a block is never skipped. */
  async function* standIn(rest: Remainder, lack: NodeError, signal: AbortSignal): AsyncGenerator<RawBatch> {
    const { from } = rest
    if (await service.covers(from, true, signal)) {
      yield* service.read(rest, rest.upTo().preferNode ? await lastLacking(rest, signal) : rest.final, signal)
    }
    if (rest.from === from) throw await service.whyStuck(from, lack)
  }

  /** Not every node tells its oldest block, and some serve older ones than they tell. */
  async function lastLacking(rest: Remainder, signal: AbortSignal): Promise<number> {
    // What the node lacks may be only the past in which an adapter looks for facts. The first block brings them.
    if (node.usesFacts && !rest.upTo().parentHash) return rest.from
    const witness = new Witness(node)
    const isHeld = async (block: number): Promise<boolean> =>
      (await witness.read({ from: block, to: block }, rest.upTo(), signal)) !== null
    return (await firstBlockWhere(rest.from + 1, rest.final + 1, isHeld)) - 1
  }

  async function close(): Promise<void> {
    await Promise.all([service.close(), node.close?.()])
  }

  return overlay(node, { cursor, fetchRange, close })
}
