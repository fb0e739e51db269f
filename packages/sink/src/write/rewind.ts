import type { Transaction } from '#postgres'
import { settleArchive, truncateArchive } from '../archive/write.ts'
import { appendFeed } from '../feed/append.ts'
import { type Position, savePosition } from '../lanes/lane-state.ts'
import { noteRewrite } from '../lanes/sharing.ts'
import { unsettleStore } from '../rollups/unsettle.ts'
import { forgetOrphanedAnswers } from '../user-tables/answers.ts'
import { versioned } from '../versions/versions.ts'
import { withAnswers } from './projection.ts'
import { removeFrom, saveOrphans } from './row-diff.ts'
import { lockAt, type Writer } from './writer.ts'

/** Undoes every block from `fromBlock` on, with all that derives from it, in one transaction. */
export function rewind(writer: Writer, at: Position, fromBlock: number): Promise<Position> {
  return withAnswers(writer, () => writer.db.transaction((tx) => rewindWithin(tx, writer, at, fromBlock)))
}

async function rewindWithin(tx: Transaction, writer: Writer, at: Position, fromBlock: number): Promise<Position> {
  const { lane } = writer
  const { position, active } = await lockAt(tx, writer, at)
  // Final rows are only rewound to be indexed again, so they are no orphans.
  const firstOrphan = Math.max(fromBlock, position.final + 1)
  const orphans = active && (await saveOrphans(tx, lane, 'orphans', () => `block_number >= ${firstOrphan}`))

  const gained = await removeFrom(tx, lane, fromBlock)
  await unsettleStore(tx, lane, { from: fromBlock })
  await rewindProjections(tx, writer, fromBlock, position.final)
  await noteRewrite(tx, lane, fromBlock)

  if (fromBlock <= position.final) await settleArchive(tx, lane, position.final)
  else await forgetOrphanedAnswers(tx, lane, fromBlock)
  await truncateArchive(tx, lane, fromBlock)
  const [tip] = await tx.rows<{ hash: string }>(
    `with forgotten as (delete from _recent_blocks where version_id = $1 and source = $2 and number >= $3)
       select hash from _recent_blocks where version_id = $1 and source = $2 and number = $3 - 1`,
    [lane.storeId, lane.source, fromBlock],
  )
  const next = {
    firstBlock: Math.min(position.firstBlock, fromBlock),
    startBlock: Math.min(position.startBlock, fromBlock),
    block: fromBlock - 1,
    hash: tip?.hash ?? null,
    final: Math.min(position.final, fromBlock - 1),
  }
  await savePosition(tx, lane, next, gained)
  if (orphans)
    await appendFeed(tx, lane.versionId, [{ type: 'retracted', source: lane.source, from: fromBlock, orphans }])
  return next
}

/** Undoes what the lane's own version has made of the events from a block on. */
export async function rewindProjections(
  tx: Transaction,
  writer: Writer,
  fromBlock: number,
  final: number,
): Promise<void> {
  const { lane, projections } = writer
  if (projections.length === 0) return
  await tx.rows(
    `delete from ${versioned(lane.versionId, 'dead_letter_rows')} where source = $1 and block_number >= $2 and stage = 'handler'`,
    [lane.source, fromBlock],
  )
  for (const projection of projections) await projection.rewind(tx, lane, fromBlock, final)
}

/** Moves the cursor forward so that `block` is next, leaving a gap. Only an operator's word justifies it. */
export function skipTo(writer: Writer, at: Position, block: number): Promise<Position> {
  return writer.db.transaction(async (tx) => {
    const { position } = await lockAt(tx, writer, at)
    const empty = position.block < position.firstBlock
    const next = {
      firstBlock: empty ? block : position.firstBlock,
      startBlock: position.block < position.startBlock ? block : position.startBlock,
      block: block - 1,
      hash: null,
      final: empty ? block - 1 : position.final,
    }
    await savePosition(tx, writer.lane, next)
    await tx.rows('update _cursors set skipped_to = $3 where version_id = $1 and source = $2', [
      writer.lane.storeId,
      writer.lane.source,
      empty ? null : block,
    ])
    return next
  })
}
