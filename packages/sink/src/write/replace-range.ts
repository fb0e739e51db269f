import type { BlockSpan, DecodedBlock } from '#core'
import { type ArchiveEntry, carveArchive, insertArchive } from '../archive/write.ts'
import { recentBlocks, StaleWriterError, savePosition } from '../cursors.ts'
import { escapeLiteral, type Transaction } from '../database.ts'
import { BLOCK_TABLES, type BlockTable, columnList, keyList, sameEvent } from '../rows/block-tables.ts'
import { copyRows, RowSet } from '../rows/row-set.ts'
import { versioned } from '../versions.ts'
import { appendFeed } from './feed.ts'
import {
  addedRows,
  applyDiff,
  beginDiff,
  countDiff,
  isMarkedRemoved,
  markRemoved,
  type RowCounts,
  removedRows,
  saveOrphans,
} from './row-diff.ts'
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
 * The lane is locked only once everything has been fetched, so indexing goes on meanwhile.
 */
export async function replaceRange(writer: Writer, replacement: Replacement): Promise<RangeDifference> {
  const { lane } = writer
  const { span, purpose } = replacement
  // The rest of an archived batch that the range cuts through begins here.
  if (purpose === 'correct') await writer.partitions.ensureArchive([span.to + 1])
  return writer.db.transaction(async (tx) => {
    await beginDiff(tx, lane)
    const { last, archived } = await stage(tx, writer, replacement)

    const { position, active } = await lockForWriting(tx, writer)
    if (!position || position.block < span.to || !(await isOnStoredFork(tx, writer, last, replacement))) {
      throw new StaleWriterError(
        `Source "${lane.source}" was reorganised while blocks ${span.from} to ${span.to} were read.`,
      )
    }
    await keepOnlyDifferences(tx, writer, span)
    const difference = await describeDifference(tx)
    if (purpose === 'compare') return difference
    if (purpose === 'correct') await carveArchive(tx, lane, span, archived)

    const from = difference.spans[0]?.from
    if (from === undefined) return difference
    const orphans =
      active &&
      purpose === 'correct' &&
      (await saveOrphans(tx, lane, 'orphans', (table) => isMarkedRemoved(table, from)))
    await savePosition(tx, lane, position, await applyDiff(tx, lane, from))
    for (const projection of writer.projections)
      await projection.rebuild(tx, lane, { from, to: span.to }, position.final)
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
  })
}

async function stage(
  tx: Transaction,
  writer: Writer,
  { chunks, purpose }: Replacement,
): Promise<{ last: Chunk | undefined; archived: string[] }> {
  let last: Chunk | undefined
  const archived: string[] = []
  for await (const chunk of chunks) {
    last = chunk
    const rows = new RowSet(writer.lane.source)
    for (const block of chunk.blocks) rows.add(block)
    const encoded = rows.take()
    await copyRows(tx, encoded, addedRows)
    if (purpose === 'compare') continue
    await writer.partitions.ensureFor(encoded)
    await writer.partitions.ensureArchive(chunk.archive.map((entry) => entry.from))
    archived.push(...(await insertArchive(tx, writer.lane, chunk.archive)))
  }
  return { last, archived }
}

/** Chunks link to each other, so the last one's hash speaks for all. */
async function isOnStoredFork(
  tx: Transaction,
  writer: Writer,
  last: Chunk | undefined,
  { hashAt }: Replacement,
): Promise<boolean> {
  if (!last) return false
  const stored = (await recentBlocks(tx, writer.lane)).find((block) => block.number === last.to)
  if (stored && last.lastHash !== null) return stored.hash === last.lastHash
  return last.final || (await hashAt(last.to)) === last.lastHash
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
  await tx.rows(BLOCK_TABLES.map((table) => `analyze ${addedRows(table)} (${keyList(table)})`).join(';'))
  await markRemoved(
    tx,
    lane,
    (table) => `${within(table)} and not exists (select from ${addedRows(table)} fresh where ${identical(table)})`,
  )
  const dropUnchanged = (table: BlockTable): string =>
    `delete from ${addedRows(table)} fresh using ${versioned(lane.versionId, table.name)} stored
     where stored.source = ${escapeLiteral(lane.source)} and ${within(table)} and ${identical(table)}`
  await tx.rows(BLOCK_TABLES.map(dropUnchanged).join(';\n'))
}

async function describeDifference(tx: Transaction): Promise<RangeDifference> {
  const rows: RangeDifference['rows'] = {}
  for (const [table, counts] of await countDiff(tx)) if (table.view) rows[table.view] = counts
  const blocks = BLOCK_TABLES.flatMap((table) => [removedRows(table), addedRows(table)]).map(
    (name) => `select block_number from ${name}`,
  )
  const spans = await tx.rows<BlockSpan>(
    `select lower(run)::float8 as from, upper(run)::float8 - 1 as to
     from unnest((select range_agg(int8range(block_number, block_number + 1)) from (${blocks.join(' union ')}) blocks)) run
     limit ${MAX_SPANS}`,
  )
  return { rows, spans }
}
