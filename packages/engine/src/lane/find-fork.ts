import type { ChainCursor, ChainSource } from '#core'
import type { Database } from '#postgres'
import { type LaneState, type Position, recentBlocks } from '#sink/lanes'
import { finalBlockReplaced } from './network-guard.ts'
import { hashAt } from './open-source.ts'

/** Whether a stored block is about to become final in place of the one that the node calls final. */
export async function isFinalOrphaned(
  db: Database,
  laneState: LaneState,
  position: Position,
  { final, finalHash }: ChainCursor,
): Promise<boolean> {
  if (finalHash === undefined || final <= position.final || final > position.block) return false
  return (await recentBlocks(db, laneState)).some(({ number, hash }) => number === final && hash !== finalHash)
}

/**
 * Compares the stored hashes with the node's, newest first, and gives the first block to undo;
 * null when the node contradicts none. A node that is merely behind contradicts none.
 */
export async function findFork(
  db: Database,
  laneState: LaneState,
  source: ChainSource,
  position: Position,
  chain: ChainCursor,
  signal: AbortSignal,
): Promise<number | null> {
  // Whatever follows an orphan is one too, even if some node behind the same URL still serves it.
  const newest = (await isFinalOrphaned(db, laneState, position, chain))
    ? { number: chain.final, hash: chain.finalHash }
    : { number: chain.head, hash: chain.headHash }
  if (newest.number === position.block && newest.hash === position.hash) return null
  const comparable = (await recentBlocks(db, laneState)).filter((block) => block.number <= newest.number)
  let contradicted = false
  for (const { number, hash } of comparable) {
    const found = number === newest.number && newest.hash ? newest.hash : await hashAt(source, number, signal)
    // Heights without a block repeat the hash below them, so equal hashes mean that nothing is lost.
    if (found === hash) return hash === comparable[0]?.hash ? null : Math.max(number, position.final) + 1
    if (found !== null && number <= position.final) throw finalBlockReplaced(laneState, chain, number)
    contradicted ||= found !== null
    if (number <= position.final) break
  }
  return contradicted ? position.final + 1 : null
}
