import type { Transaction } from '#postgres/database'
import { type ArchiveEntry, appendArchive } from '../archive/write.ts'
import { appendFeed } from '../feed/append.ts'
import { type Lane, type Position, savePosition } from '../lanes/lane-state.ts'
import { BLOCK_TABLES, ROW_CHANGES } from '../rows/block-tables.ts'
import { changesFrom, refreshCurrentRows } from '../rows/current-rows.ts'
import { copyRows, type EncodedRows, type RowSet } from '../rows/row-set.ts'
import { versioned } from '../versions/versions.ts'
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
  /** For a commit that blocks are still being added to. Its rows and archive are taken out of it as they come. */
  growing?: {
    taken(): void
    /** Resolves when there is more to take: with false if that is the last. */
    next(): Promise<boolean>
  }
}

interface Part {
  rows: EncodedRows[]
  archive: ArchiveEntry[]
  /** The partitions for it that this writer had not met before. */
  newLeaves: string[]
}

/** Rows, all that derives from them, the archive, the cursor and the feed change together or not at all. */
export async function commitBlocks(writer: Writer, after: Position, commit: Commit): Promise<Position> {
  const { lane } = writer
  const first = await takePart(writer, commit)

  return writer.db.transaction(async (tx) => {
    const { position, active } = await lockAt(tx, writer, after)
    await storePart(tx, lane, first)
    for (let more = commit.growing !== undefined; more; ) {
      more = (await commit.growing?.next()) ?? false
      const part = await takePart(writer, commit)
      // An open transaction learns of a new partition only when it takes a lock that it does not hold yet.
      if (part.newLeaves.length > 0) await tx.rows(`lock table ${part.newLeaves} in row exclusive mode`)
      await storePart(tx, lane, part)
    }

    const { rows, to, hash } = commit
    const from = position.block + 1
    const next = { ...position, block: to, hash, final: Math.max(position.final, Math.min(commit.final, to)) }
    await rows.balances.apply(tx, lane)
    if (rows.count(ROW_CHANGES) > 0) await refreshCurrentRows(tx, lane, changesFrom(lane, from))
    const { eventSpan } = rows
    if (eventSpan) for (const projection of writer.projections) await projection.apply(tx, lane, eventSpan, next.final)
    await rememberHashes(tx, writer, commit.hashes, next.final)
    await savePosition(tx, lane, next, rows.eventCount)

    if (active) {
      const { source } = lane
      const visible = BLOCK_TABLES.some((table) => table.view && rows.count(table) > 0)
      await appendFeed(tx, lane.versionId, [
        ...(visible ? [{ type: 'added', source, from, to } as const] : []),
        { type: 'finalized', source, from: position.final + 1, to: next.final },
      ])
    }
    return next
  })
}

async function takePart({ partitions }: Writer, commit: Commit): Promise<Part> {
  const [rows, archive] = [commit.rows.take(), commit.archive.splice(0)]
  commit.growing?.taken()
  const newLeaves = [
    ...(await partitions.ensureFor(rows)),
    ...(await partitions.ensureArchive(archive.map((entry) => entry.from))),
  ]
  return { rows, archive, newLeaves }
}

async function storePart(tx: Transaction, lane: Lane, { rows, archive }: Part): Promise<void> {
  await copyRows(tx, rows, (table) => versioned(lane.versionId, table.name))
  await appendArchive(tx, lane, archive)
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
