import type { ChainCursor, ChainSource } from '#core'
import { type Cursor, type Database, type Position, recentBlocks } from '#sink'
import { finalBlockReplaced } from './network-guard.ts'
import { hashAt } from './open-source.ts'

/**
 * Compares the stored hashes with the node's, newest first, and gives the first block to undo;
 * null when the node contradicts none. A node that is merely behind contradicts none.
 */
export async function findFork(
  db: Database,
  cursor: Cursor,
  source: ChainSource,
  position: Position,
  chain: ChainCursor,
  signal: AbortSignal,
): Promise<number | null> {
  if (chain.head === position.block && chain.headHash === position.hash) return null
  const comparable = (await recentBlocks(db, cursor)).filter((block) => block.number <= chain.head)
  let contradicted = false
  for (const { number, hash } of comparable) {
    const found = number === chain.head && chain.headHash ? chain.headHash : await hashAt(source, number, signal)
    // Heights without a block repeat the hash below them, so equal hashes mean that nothing is lost.
    if (found === hash) return hash === comparable[0]?.hash ? null : Math.max(number, position.final) + 1
    if (found !== null && number <= position.final) throw finalBlockReplaced(cursor, chain, number)
    contradicted ||= found !== null
    if (number <= position.final) break
  }
  return contradicted ? position.final + 1 : null
}
