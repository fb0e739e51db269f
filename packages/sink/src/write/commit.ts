import type { Transaction } from '#postgres'
import { type ArchiveEntry, appendArchive } from '../archive/write.ts'
import { appendFeed } from '../feed/append.ts'
import { type Lane, type Position, savePosition } from '../lanes/lane-state.ts'
import { BLOCK_TABLES, ROW_CHANGES } from '../rows/block-tables.ts'
import { changesFrom, refreshCurrentRows } from '../rows/current-rows.ts'
import { copyRows, type EncodedRows, type RowSet } from '../rows/row-set.ts'
import { versioned } from '../versions/versions.ts'
import { askingAhead, beginProjecting } from './projecting.ts'
import { AnswersMissing, type EventBlock } from './projection.ts'
import { lockAt, type Writer } from './writer.ts'

/** Some of a commit's rows and fetched batches, which can be stored before the rest is known. */
export interface CommitPart {
  rows: EncodedRows[]
  archive: ArchiveEntry[]
  /** The same blocks, for projections. */
  blocks: EventBlock[]
  /** The chain's final block, read before these blocks were fetched. */
  final: number
}

/** What the parts of a commit come to: whole blocks that follow the cursor. */
export interface CommitSummary {
  /** The last block covered, and its hash. */
  to: number
  hash: string | null
  /** The hashes that are known, in order. Those of blocks that are not final must all be. */
  hashes: { number: number; hash: string }[]
  totals: Pick<RowSet, 'balances' | 'eventCount' | 'count'>
}

/**
 * Rows, all that derives from them, the archive, the cursor and the feed change together or not at all.
 * The transaction begins after the first part, and each next one is asked for when the last is stored.
 */
export async function commitParts(
  writer: Writer,
  after: Position,
  parts: AsyncIterableIterator<CommitPart, CommitSummary>,
): Promise<Position> {
  const ready = await askingAhead(writer, after, parts)
  let step = await ready.next()
  if (step.done) throw new Error('A commit has at least one part')
  const { final } = step.value
  await ensurePartitions(writer, step.value)

  const commit = writer.db.transaction(async (tx) => {
    const locked = await lockAt(tx, writer, after)
    const projecting = await beginProjecting(tx, writer, after.block + 1, Math.max(locked.position.final, final))
    while (!step.done) {
      await projecting.add(step.value.blocks, storePart(tx, writer.lane, step.value))
      step = await ready.next()
      const newLeaves = step.done ? [] : await ensurePartitions(writer, step.value)
      // An open transaction learns of a new partition only when it takes a lock that it does not hold yet.
      if (newLeaves.length > 0) await tx.rows(`lock table ${newLeaves} in row exclusive mode`)
    }
    await projecting.finish(step.value.to)
    return advanceLane(tx, writer, locked, { ...step.value, final })
  })
  // The parts are used up, so what a handler missed is fetched for the next try.
  return commit.catch(async (error: unknown) => {
    if (error instanceof AnswersMissing) await error.ask(writer)
    throw error
  })
}

/** The same, for blocks that are all at hand. */
export function commitBlocks(
  writer: Writer,
  after: Position,
  {
    rows,
    archive,
    final,
    ...summary
  }: Omit<CommitSummary, 'totals'> & Pick<CommitPart, 'archive' | 'final'> & { rows: RowSet },
): Promise<Position> {
  async function* onePart(): AsyncGenerator<CommitPart, CommitSummary> {
    yield { rows: rows.take(), archive, blocks: rows.takeBlocks(), final }
    return { ...summary, totals: rows }
  }
  return commitParts(writer, after, onePart())
}

/** Returns the partitions for a part that this writer had not met before. */
async function ensurePartitions({ partitions }: Writer, { rows, archive }: CommitPart): Promise<string[]> {
  return [...(await partitions.ensureFor(rows)), ...(await partitions.ensureArchive(archive.map(({ from }) => from)))]
}

async function storePart(tx: Transaction, lane: Lane, { rows, archive }: CommitPart): Promise<void> {
  await copyRows(tx, rows, (table) => versioned(lane.storeId, table.name))
  await appendArchive(tx, lane, archive)
}

/** Brings all that derives from the stored parts up to date, moves the cursor and tells the feed. */
async function advanceLane(
  tx: Transaction,
  writer: Writer,
  { position, active }: { position: Position; active: boolean },
  { to, hash, final, hashes, totals }: CommitSummary & { final: number },
): Promise<Position> {
  const { lane } = writer
  const from = position.block + 1
  const next = { ...position, block: to, hash, final: Math.max(position.final, Math.min(final, to)) }
  await totals.balances.apply(tx, lane)
  if (totals.count(ROW_CHANGES) > 0) await refreshCurrentRows(tx, lane, changesFrom(lane, from))
  await rememberHashes(tx, writer, hashes, next.final)
  await savePosition(tx, lane, next, totals.eventCount)

  if (active) {
    const { source } = lane
    const visible = BLOCK_TABLES.some((table) => table.view && totals.count(table) > 0)
    await appendFeed(tx, lane.versionId, [
      ...(visible ? [{ type: 'added', source, from, to } as const] : []),
      { type: 'finalized', source, from: position.final + 1, to: next.final },
    ])
  }
  return next
}

/** Keeps the hashes that a reorg could need: those above `final`, and the newest at or below it. */
async function rememberHashes(
  tx: Transaction,
  { lane }: Writer,
  hashes: CommitSummary['hashes'],
  final: number,
): Promise<void> {
  await tx.rows(
    `with fresh as (select * from unnest($3::bigint[], $4::text[]) fresh (number, hash)),
     settled as (
       select greatest(-1, (select max(number) from fresh where number <= $5),
         (select max(number) from _recent_blocks where version_id = $1 and source = $2 and number <= $5)) as newest),
     forgotten as (delete from _recent_blocks where version_id = $1 and source = $2 and number < (table settled))
     insert into _recent_blocks select $1, $2, number, hash from fresh where number >= (table settled)`,
    [lane.storeId, lane.source, hashes.map(({ number }) => number), hashes.map(({ hash }) => hash), final],
  )
}
