import { type ChainCursor, type ChainSource, ChainsinkError } from '#core'
import type { Database } from '#postgres'
import type { LaneState, Position } from '#sink/lanes'
import { hasRowsBetween, newestStoredHash } from '#sink/write'
import { findFork } from './find-fork.ts'
import { finalBlockReplaced } from './network-guard.ts'
import { hashAt } from './open-source.ts'

/** A new version takes over rows and archive from the active one, so the node must still have the blocks of those. */
export async function refuseReplacedPredecessor(
  db: Database,
  predecessor: LaneState,
  source: ChainSource,
  chain: ChainCursor,
  signal: AbortSignal,
): Promise<void> {
  const { position } = predecessor
  if (!position) return
  // A chain that is shorter than the stored one contradicts no recent block.
  if (chain.head < position.final)
    await new ReplacedHistory(db, predecessor, position, source).refuseIfReplaced(chain, signal)
  else await findFork(db, predecessor, source, position, chain, signal)
}

/** Holds a lane's final blocks against the node's, so that `--start-block` never joins two histories. */
export class ReplacedHistory {
  private readonly db: Database
  private readonly laneState: LaneState
  private readonly position: Position
  private readonly source: ChainSource

  constructor(db: Database, laneState: LaneState, position: Position, source: ChainSource) {
    this.db = db
    this.laneState = laneState
    this.position = position
    this.source = source
  }

  /** Also sees a new chain that is still shorter than the stored one, which contradicts no recent block. */
  async refuseIfReplaced(chain: ChainCursor, signal: AbortSignal): Promise<void> {
    // The node's final block comes first, since only a difference there is sure to last.
    for (const top of [chain.final, chain.head]) {
      const stored = await newestStoredHash(this.db, this.laneState, Math.min(this.position.final, top))
      if (!stored) continue
      const found = await hashAt(this.source, stored.number, signal)
      if (found !== null && found !== stored.hash) throw finalBlockReplaced(this.laneState, chain, stored.number)
    }
  }

  /**
   * The first block that is not known to be shared, given that the operator wants to go on at `wanted`.
   * It lies lower where blocks without rows come between. It refuses to remove rows below `wanted`.
   */
  async firstUnshared(wanted: number, chain: ChainCursor, signal: AbortSignal): Promise<number> {
    const shared = await this.lastShared(Math.min(wanted - 1, this.position.final, chain.head), signal)
    if (!(await hasRowsBetween(this.db, this.laneState, shared, wanted))) return shared + 1
    const { source } = this.laneState
    const { firstBlock } = this.position
    const restart = `--start-block ${source}=${Math.max(shared + 1, firstBlock)}`
    const refusal = `--start-block ${wanted} would join two histories of source "${source}", so nothing was changed.`
    if (shared >= firstBlock) {
      throw new ChainsinkError('deep_reorg', `${refusal} The last block that the node confirms is ${shared}.`, {
        remedy: `If the node's chain is right, start once with ${restart}.`,
      })
    }
    throw new ChainsinkError('network_changed', `${refusal} The node confirms none of the indexed blocks.`, {
      remedy: `Check its urls. If the network was reset, run "chainsink reset ${source}", or discard its rows and archive by starting once with ${restart}.`,
    })
  }

  /** The newest block with a stored hash that the node confirms; -1 if there is none. */
  private async lastShared(atMost: number, signal: AbortSignal): Promise<number> {
    let shared = -1
    // The top comes first, since the operator is usually right. Then the blocks in doubt are halved.
    for (let low = 0, high = atMost, probe = atMost; low <= high; probe = Math.floor((low + high) / 2)) {
      const stored = await newestStoredHash(this.db, this.laneState, probe)
      if (!stored || stored.number < low) {
        low = probe + 1
      } else if ((await hashAt(this.source, stored.number, signal)) === stored.hash) {
        shared = stored.number
        low = probe + 1
      } else {
        high = stored.number - 1
      }
    }
    return shared
  }
}
