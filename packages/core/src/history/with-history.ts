import type { BlockRange, ChainSource, RawBatch } from '../chain-source.ts'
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
  const witness = new Witness(node)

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
        if (!isNodeFault(error, 'history_unavailable')) throw error
        yield* standIn(rest, error, signal)
      }
      // The engine reports an adapter that ends early.
      if (rest.from === from) return
    }
  }

  /** Gives at least the block that the node lacks, or throws: a block is never skipped. */
  async function* standIn(rest: Remainder, lack: NodeError, signal: AbortSignal): AsyncGenerator<RawBatch> {
    const { from } = rest
    const range = rest.upTo()
    const isFinal = rest.finalBlocks > 0
    if (isFinal && (await service.covers(from, true, signal))) {
      yield* service.read(rest, range.preferNode ? await lastLacking(rest, signal) : rest.final, signal)
    } else if (range.preferNode && seeksFacts(range) && (!isFinal || service.endsBelow(from))) {
      // These blocks were indexed, so the facts from before them are stored, and need not be sought again.
      const parentHash = await witness.hashAt(from - 1, signal)
      if (parentHash) yield* rest.passing(node.fetchRange({ ...range, parentHash }, signal))
    }
    if (rest.from === from) throw isFinal ? await service.whyStuck(from, lack) : lack
  }

  /** What the node lacks may then be only the past in which the adapter looks for facts. */
  const seeksFacts = ({ parentHash }: BlockRange): boolean => node.usesFacts === true && !parentHash

  /** Not every node tells its oldest block, and some serve older ones than they tell. */
  async function lastLacking(rest: Remainder, signal: AbortSignal): Promise<number> {
    // The first block brings the facts.
    if (seeksFacts(rest.upTo())) return rest.from
    const isHeld = async (block: number): Promise<boolean> =>
      (await witness.read({ from: block, to: block }, rest.upTo(), signal)) !== null
    return (await firstBlockWhere(rest.from + 1, rest.final + 1, isHeld)) - 1
  }

  async function close(): Promise<void> {
    await Promise.all([service.close(), node.close?.()])
  }

  return overlay(node, { fetchRange, close })
}
