import type { DecodedBlock } from '#core'
import { type ArchiveEntry, appendArchive } from '../archive/write.ts'
import { type Position, savePosition } from '../cursors.ts'
import type { Transaction } from '../database.ts'
import { ROW_CHANGES } from '../rows/block-tables.ts'
import { changesFrom, refreshCurrentRows } from '../rows/current-rows.ts'
import type { RowSet } from '../rows/row-set.ts'
import { versioned } from '../versions.ts'
import { appendFeed } from './feed.ts'
import { lockAt, type Writer } from './writer.ts'

/** Whole blocks that follow the cursor: any number of final ones, or one that is not. */
export interface Commit {
  /** The last block covered, and its hash. */
  to: number
  hash: string | null
  /** The chain's final block, read before these blocks were fetched. */
  final: number
  rows: RowSet
  /** The same blocks as in `rows`, where the writer has projections. */
  blocks: DecodedBlock[]
  archive: ArchiveEntry[]
}

/** Rows, all that derives from them, the archive, the cursor and the feed change together or not at all. */
export async function commitBlocks(writer: Writer, after: Position, commit: Commit): Promise<Position> {
  const { lane, partitions } = writer
  const { rows, to, hash } = commit
  await partitions.ensureFor(rows)
  await partitions.ensureArchive(commit.archive.map((entry) => entry.from))

  return writer.db.transaction(async (tx) => {
    const { position, active } = await lockAt(tx, writer, after)
    const from = position.block + 1
    const next = { ...position, block: to, hash, final: Math.max(position.final, Math.min(commit.final, to)) }

    await rows.copy(tx, (table) => versioned(lane.versionId, table.name))
    await rows.balances.apply(tx, lane)
    if (rows.count(ROW_CHANGES) > 0) await refreshCurrentRows(tx, lane, changesFrom(lane, from))
    for (const projection of writer.projections) await projection.apply(tx, lane, commit.blocks, next.final)
    for (const entry of commit.archive) await appendArchive(tx, lane, entry)
    await rememberHash(tx, writer, next)
    await savePosition(tx, lane, next, rows.eventCount)

    if (active) {
      const { source } = lane
      const visible = rows.tables.some(({ table }) => table.view)
      await appendFeed(tx, lane.versionId, [
        ...(visible ? [{ type: 'added', source, from, to } as const] : []),
        { type: 'finalized', source, from: position.final + 1, to: next.final },
      ])
    }
    return next
  })
}

/** Keeps the new tip's hash, and forgets those below the newest final one. */
async function rememberHash(tx: Transaction, { lane }: Writer, position: Position): Promise<void> {
  await tx.rows(
    `with forgotten as (
       delete from _recent_blocks where version_id = $1 and source = $2 and number < (
         select max(number) from _recent_blocks where version_id = $1 and source = $2 and number <= $5))
     insert into _recent_blocks select $1, $2, $3, $4 where $4::text is not null on conflict do nothing`,
    [lane.versionId, lane.source, position.block, position.hash, position.final],
  )
}
