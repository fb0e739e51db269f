import { type ArchiveEntry, appendArchive } from '../archive/write.ts'
import { type Position, savePosition } from '../cursors.ts'
import type { Transaction } from '../database.ts'
import { ROW_CHANGES } from '../rows/block-tables.ts'
import { changesFrom, refreshCurrentRows } from '../rows/current-rows.ts'
import type { RowSet } from '../rows/row-set.ts'
import { versioned } from '../versions.ts'
import { appendFeed } from './feed.ts'
import { lockAt, type Writer } from './writer.ts'

/** Whole blocks that follow the cursor. */
export interface Commit {
  /** The last block covered, and its hash. */
  to: number
  hash: string | null
  /** The chain's final block, read before these blocks were fetched. */
  final: number
  rows: RowSet
  /** The hashes that are known, in order. Those of blocks that are not final must all be. */
  hashes: { number: number; hash: string }[]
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
    const { eventSpan } = rows
    if (eventSpan) for (const projection of writer.projections) await projection.apply(tx, lane, eventSpan, next.final)
    await appendArchive(tx, lane, commit.archive)
    await rememberHashes(tx, writer, commit.hashes, next.final)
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

/** Keeps the hashes that a reorg could need: those above `final`, and the newest at or below it. */
async function rememberHashes(
  tx: Transaction,
  { lane }: Writer,
  hashes: Commit['hashes'],
  final: number,
): Promise<void> {
  await tx.rows(
    `with fresh as (select * from unnest($3::bigint[], $4::text[]) fresh (number, hash)),
     settled as (
       select greatest(-1, (select max(number) from fresh where number <= $5),
         (select max(number) from _recent_blocks where version_id = $1 and source = $2 and number <= $5)) as newest),
     forgotten as (delete from _recent_blocks where version_id = $1 and source = $2 and number < (table settled))
     insert into _recent_blocks select $1, $2, number, hash from fresh where number >= (table settled)`,
    [lane.versionId, lane.source, hashes.map(({ number }) => number), hashes.map(({ hash }) => hash), final],
  )
}
