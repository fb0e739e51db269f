import type { BlockSpan, DecodedBlock } from '#core'
import { escapeLiteral, outwaitLocks, type Queryable, type Transaction } from '#postgres'
import { type ArchiveEntry, carveArchive } from '../archive/write.ts'
import { appendFeed } from '../feed/append.ts'
import { type Position, recentBlocks, StaleWriterError, savePosition } from '../lanes/lane-state.ts'
import { noteRewrite } from '../lanes/sharing.ts'
import { unsettleStore } from '../rollups/unsettle.ts'
import { BLOCK_TABLES, type BlockTable, columnList, keyList, sameEvent } from '../rows/block-tables.ts'
import { RowSet } from '../rows/row-set.ts'
import { versioned } from '../versions/versions.ts'
import { withAnswers } from './projection.ts'
import {
  addedRows,
  applyDiff,
  countDiff,
  isMarkedRemoved,
  markRemoved,
  type RowCounts,
  removedRows,
  saveOrphans,
} from './row-diff.ts'
import { Staging } from './staging.ts'
import { lockForWriting, type Writer } from './writer.ts'

/** Consecutive blocks, decoded, with the batches that were fetched for them. */
export interface Chunk extends BlockSpan {
  parentHash: string | null
  lastHash: string | null
  /** False for a block that could still be replaced when it was fetched. */
  final: boolean
  /** Decoded on the way, and so for one reading only, if that was asked for. */
  blocks: Iterable<DecodedBlock>
  archive: ArchiveEntry[]
}

export interface Replacement {
  span: BlockSpan
  /** Must cover the span. */
  chunks: AsyncIterable<Chunk> | Iterable<Chunk>
  /**
   * `compare` changes nothing. `extend` brings in a new contract's history, which streams are not told of.
   * `correct` also replaces what the archive holds, and has streams retract and read again what differs.
   */
  purpose: 'compare' | 'extend' | 'correct'
  /** Asks the node, for a block that became final between its fetch and now. */
  hashAt(block: number): Promise<string | null>
}

export interface RangeDifference {
  /** By public view. A changed row counts as one removed and one added. */
  rows: Record<string, RowCounts>
  /** The runs of blocks that differ; the first thousand of them. */
  spans: BlockSpan[]
}

const MAX_SPANS = 1000

/**
 * Makes the stored rows of a range equal to `chunks`, in one transaction, touching only rows that differ.
 * That begins only once everything has been fetched, so indexing goes on meanwhile.
 */
export async function replaceRange(writer: Writer, replacement: Replacement): Promise<RangeDifference> {
  const { span } = replacement
  const staging = new Staging(writer)
  try {
    const last = await stage(staging, writer, replacement)
    const settled = last !== undefined && (await isSettled(writer, last, replacement))
    const replace = async (tx: Transaction, archived: string[]): Promise<RangeDifference> => {
      const { position, active } = await lockForWriting(tx, writer)
      if (!position || position.block < span.to || !last || !((await isOnStoredFork(tx, writer, last)) ?? settled)) {
        throw new StaleWriterError(
          `Source "${writer.lane.source}" was reorganised while blocks ${span.from} to ${span.to} were read.`,
        )
      }
      return replaceLocked(tx, writer, replacement, { position, active, archived })
    }
    return await withAnswers(writer, () => staging.apply(replace))
  } finally {
    await staging.close()
  }
}

async function replaceLocked(
  tx: Transaction,
  writer: Writer,
  { span, purpose }: Replacement,
  { position, active, archived }: { position: Position; active: boolean; archived: string[] },
): Promise<RangeDifference> {
  const { lane } = writer
  await keepOnlyDifferences(tx, writer, span)
  const difference = await describeDifference(tx)
  if (purpose === 'compare') return difference
  if (purpose === 'correct') await carveArchive(tx, lane, span, archived)

  const from = difference.spans[0]?.from
  if (from === undefined) return difference
  const orphans =
    active &&
    purpose === 'correct' &&
    (await saveOrphans(tx, lane, 'orphans', (table) => isMarkedRemoved(tx, table, from)))
  await savePosition(tx, lane, position, await applyDiff(tx, lane, from), true)
  await unsettleStore(tx, lane, { from, to: span.to })
  for (const projection of writer.projections) await projection.rebuild(tx, lane, { from, to: span.to }, position.final)
  // An added contract's history is told of once, when it is whole.
  if (purpose === 'correct') await noteRewrite(tx, lane, from)
  if (orphans) {
    const { source } = lane
    const to = difference.spans.length < MAX_SPANS ? difference.spans.at(-1)?.to : span.to
    await appendFeed(tx, lane.versionId, [
      { type: 'retracted', source, from, to, orphans },
      { type: 'added', source, from, to: position.block },
      { type: 'finalized', source, from, to: position.final },
    ])
  }
  return difference
}

/** Gives the last chunk. */
async function stage(
  staging: Staging,
  { lane, partitions }: Writer,
  { span, chunks, purpose }: Replacement,
): Promise<Chunk | undefined> {
  // The rest of an archived batch that the range cuts through begins here.
  if (purpose === 'correct') await outwaitLocks(() => partitions.ensureArchive([span.to + 1]))
  let last: Chunk | undefined
  for await (const chunk of chunks) {
    last = chunk
    const rows = new RowSet(lane.source)
    for (const block of chunk.blocks) rows.add(block)
    const encoded = rows.take()
    if (purpose !== 'compare') {
      await outwaitLocks(() => partitions.ensureFor(encoded))
      await outwaitLocks(() => partitions.ensureArchive(chunk.archive.map((entry) => entry.from)))
      await staging.addArchive(chunk.archive)
    }
    await staging.addRows(encoded)
  }
  return last
}

/** Chunks link to each other, so the last one's hash speaks for all. Null if the lane holds no hash to compare it with. */
async function isOnStoredFork(db: Queryable, { lane }: Writer, last: Chunk): Promise<boolean | null> {
  const stored = (await recentBlocks(db, lane)).find((block) => block.number === last.to)
  return stored && last.lastHash !== null ? stored.hash === last.lastHash : null
}

/** Whether the chunk is known to stand for good. A lane forgets a block's hash only once it is final, so then the node's word holds. */
async function isSettled(writer: Writer, last: Chunk, { hashAt }: Replacement): Promise<boolean> {
  if (last.final) return true
  return (await isOnStoredFork(writer.db, writer, last)) === null && (await hashAt(last.to)) === last.lastHash
}

async function keepOnlyDifferences(tx: Transaction, { lane }: Writer, span: BlockSpan): Promise<void> {
  const within = (table: BlockTable): string =>
    `stored.block_number between ${span.from} and ${span.to} and ${table.ownRows?.replace(/^/, 'stored.') ?? 'true'}`
  const identical = (table: BlockTable): string => {
    const of = (alias: string, list: string): string => `(${list.replace(/\w+/g, `${alias}.$&`)})`
    // Compared as text, because json has no equality and nulls must count as equal.
    return `${of('stored', keyList(table))} = ${of('fresh', keyList(table))}
      and ${table.keyedByEvents ? sameEvent('stored', 'fresh') : 'true'}
      and ${of('stored', columnList(table))}::text = ${of('fresh', columnList(table))}::text`
  }
  await tx.rows(BLOCK_TABLES.map((table) => `analyze ${addedRows(tx, table)} (${keyList(table)})`).join(';'))
  await markRemoved(
    tx,
    lane,
    (table) => `${within(table)} and not exists (select from ${addedRows(tx, table)} fresh where ${identical(table)})`,
  )
  const dropUnchanged = (table: BlockTable): string =>
    `delete from ${addedRows(tx, table)} fresh using ${versioned(lane.storeId, table.name)} stored
     where stored.source = ${escapeLiteral(lane.source)} and ${within(table)} and ${identical(table)}`
  await tx.rows(BLOCK_TABLES.map(dropUnchanged).join(';\n'))
}

async function describeDifference(tx: Transaction): Promise<RangeDifference> {
  const rows: RangeDifference['rows'] = {}
  for (const [table, counts] of await countDiff(tx)) if (table.view) rows[table.view] = counts
  const blocks = BLOCK_TABLES.flatMap((table) => [removedRows(tx, table), addedRows(tx, table)]).map(
    (name) => `select block_number from ${name}`,
  )
  const spans = await tx.rows<BlockSpan>(
    `select lower(run)::float8 as from, upper(run)::float8 - 1 as to
     from unnest((select range_agg(int8range(block_number, block_number + 1)) from (${blocks.join(' union ')}) blocks)) run
     limit ${MAX_SPANS}`,
  )
  return { rows, spans }
}
