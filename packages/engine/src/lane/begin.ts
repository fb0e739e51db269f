import type { ChainCursor, ChainSource } from '#core'
import { settleArchiveAt } from '#sink/archive'
import { type LaneState, type Position, readLaneState, recentBlocks } from '#sink/lanes'
import { activeVersion, listVersions } from '#sink/versions'
import { beginLane, loadInitialRows, type Writer } from '#sink/write'
import { hashAt } from './open-source.ts'
import { refuseReplacedPredecessor } from './replaced-history.ts'

/** Decides where a new lane starts, and gives it what lies before that. */
export async function begin(
  writer: Writer,
  laneState: LaneState,
  source: ChainSource,
  chain: ChainCursor,
  override: number | undefined,
  signal: AbortSignal,
): Promise<Position> {
  const active = await activeVersion(writer.db)
  const predecessor =
    active.id === laneState.versionId
      ? undefined
      : await readLaneState(writer.db, { versionId: active.id, source: laneState.source })
  if (predecessor) await refuseReplacedPredecessor(writer.db, predecessor, source, chain, signal)
  const startBlock = override ?? (await resolveStart(laneState, predecessor, source, chain, signal))
  if (source.initialRows) await loadInitialRows(writer, source.initialRows(signal))
  return beginLane(writer, { startBlock, predecessor: predecessor ?? null })
}

/** After a bump, "latest" still means where the older version began: otherwise nothing would be indexed again. */
async function resolveStart(
  { config }: LaneState,
  predecessor: LaneState | undefined,
  source: ChainSource,
  chain: ChainCursor,
  signal: AbortSignal,
): Promise<number> {
  if (typeof config.startBlock === 'number') return config.startBlock
  const latest = Math.min(config.follow === 'final' ? chain.final : chain.head, config.endBlock ?? chain.head)
  const earlier = predecessor?.position?.startBlock
  const inherited = predecessor?.config.startBlock === config.startBlock ? earlier : undefined
  if (config.startBlock === 'latest') return inherited ?? latest
  const created = (await source.creationBlock?.(signal)) ?? null
  return created === null ? (earlier ?? latest) : Math.min(created, inherited ?? created)
}

/**
 * Other versions archived their last blocks before those were final, and may have stopped since.
 * One hash shows that these blocks stood, and spares fetching them again.
 */
export async function adoptArchive(
  { db, lane }: Writer,
  source: ChainSource,
  chain: ChainCursor,
  signal: AbortSignal,
): Promise<void> {
  for (const { id } of (await listVersions(db)).filter((version) => version.id !== lane.versionId)) {
    const other = await readLaneState(db, { versionId: id, source: lane.source })
    if (!other?.position || other.storeId === lane.storeId) continue
    if (Math.min(other.position.block, chain.final) <= other.position.final) continue
    const block = (await recentBlocks(db, other)).find(({ number }) => number <= chain.final)
    if (block && (await hashAt(source, block.number, signal)) === block.hash)
      await db.transaction((tx) => settleArchiveAt(tx, other, block))
  }
}
