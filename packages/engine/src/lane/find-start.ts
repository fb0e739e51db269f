import { type ChainCursor, ChainsinkError } from '#core'
import { discardArchive } from '#sink/archive'
import { rewind, skipTo, whileLeased } from '#sink/write'
import { begin } from './begin.ts'
import type { Follower } from './follower.ts'
import type { NetworkGuard } from './network-guard.ts'
import type { FailedQuestion } from './repeated-answer.ts'
import { ReplacedHistory } from './replaced-history.ts'
import type { SessionOptions } from './session-options.ts'

/** Checks the network and moves to where a session goes on: `--start-block`, else after the cursor, else `start_block`. */
export async function findStart(
  options: SessionOptions,
  { follower, guard, failed }: { follower: Follower; guard: NetworkGuard; failed: FailedQuestion },
  chain: ChainCursor,
  signal: AbortSignal,
): Promise<void> {
  const { laneState, source, writer, progress, startOverride, log } = options
  let override = startOverride?.block
  if (laneState.position) follower.moveTo(laneState.position)
  const history =
    laneState.position &&
    override !== undefined &&
    new ReplacedHistory(writer.db, laneState, laneState.position, source)
  try {
    await guard.check(chain, signal)
    if (!laneState.position) {
      const beginning = begin(writer, laneState, source, chain, override, signal)
      follower.moveTo(await progress.during(failed.during(beginning, () => 'beginning')))
    }
    if (history) await history.refuseIfReplaced(chain, signal)
    await follower.undoReorg(chain, signal)
  } catch (error) {
    const isDeepReorg = error instanceof ChainsinkError && error.code === 'deep_reorg'
    if (!isDeepReorg || override === undefined || !history) throw error
    const unshared = await history.firstUnshared(override, chain, signal)
    log.warn({ from_block: unshared }, 'final blocks were replaced; discarding their archive')
    await whileLeased(writer, (tx) => discardArchive(tx, laneState.source, unshared))
    await guard.setCheckpoint(chain, signal)
    override = Math.min(override, Math.max(unshared, follower.position.firstBlock))
  }

  const { startBlock, block } = follower.position
  const next = override ?? Math.max(block + 1, startBlock)
  if (next <= block) follower.moveTo(await progress.during(rewind(writer, follower.position, next)))
  if (next > block + 1) {
    log.warn({ from: block + 1, to: next - 1 }, 'skipping blocks as told; they will not be indexed')
    follower.moveTo(await skipTo(writer, follower.position, next))
  }
  startOverride?.applied()
  log.info({ block: next, head: chain.head }, 'indexing')
}
