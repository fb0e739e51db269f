import type { TableRow } from '#core'
import { escapeLiteral, outwaitLocks, type Transaction } from '#postgres'
import { type Lane, type Position, readLaneState, StaleWriterError, savePosition } from '../lanes/lane-state.ts'
import { unsettleAll } from '../rollups/unsettle.ts'
import { sumBalances } from '../rows/balances.ts'
import { BLOCK_TABLES, EVENTS, ROW_CHANGES } from '../rows/block-tables.ts'
import { changesFrom, refreshCurrentRows } from '../rows/current-rows.ts'
import { RowSet } from '../rows/row-set.ts'
import { versioned } from '../versions/versions.ts'
import { withAnswers } from './projection.ts'
import { applyDiff, markRemoved } from './row-diff.ts'
import { Staging } from './staging.ts'
import { lockForWriting, type Writer } from './writer.ts'

/** Below every real block, so that any indexed change overrides a row of the first load. */
const FIRST_LOAD_BLOCK = -1

export interface Beginning {
  startBlock: number
  /** The same source in an older version, whose rows below `startBlock` are carried over. */
  predecessor: Lane | null
}

/** Gives a new lane its cursor. That is at or below `startBlock - 1`: lower if the predecessor had not come so far. */
export function beginLane(writer: Writer, beginning: Beginning): Promise<Position> {
  // One snapshot, because the predecessor may be following the head meanwhile.
  return withAnswers(writer, () =>
    writer.db.transaction((tx) => beginWithin(tx, writer, beginning), 'isolation level repeatable read'),
  )
}

async function beginWithin(tx: Transaction, writer: Writer, { startBlock, predecessor }: Beginning): Promise<Position> {
  const { lane } = writer
  if ((await lockForWriting(tx, writer)).position)
    throw new StaleWriterError(`Source "${lane.source}" has already begun.`)
  await unsettleAll(tx, lane)
  const older = predecessor && (await readLaneState(tx, predecessor))?.position
  if (predecessor && older && older.firstBlock <= Math.min(startBlock - 1, older.block))
    return carryOver(tx, writer, predecessor, older, startBlock)
  const position = { firstBlock: startBlock, startBlock, block: startBlock - 1, hash: null, final: startBlock - 1 }
  await savePosition(tx, lane, position)
  return position
}

async function carryOver(
  tx: Transaction,
  writer: Writer,
  from: Lane,
  older: Position,
  startBlock: number,
): Promise<Position> {
  const through = Math.min(startBlock - 1, older.block)
  const { lane, partitions } = writer
  const carried = `source = ${escapeLiteral(lane.source)} and block_number between 0 and ${through}`
  let events = 0
  for (const table of BLOCK_TABLES) {
    const original = versioned(from.storeId, table.name)
    const samples = await tx.rows<{ block: number }>(
      `select min(block_number)::float8 as block from ${original} where ${carried} group by floor(block_number::float8 / ${partitions.span})`,
    )
    await partitions.ensureTable(
      table,
      samples.map(({ block }) => block),
    )
    const { rowCount } = await tx.client.query(
      `insert into ${versioned(lane.storeId, table.name)} select * from ${original} where ${carried} and ${table.ownRows ?? 'true'}`,
    )
    if (table === EVENTS) events = rowCount ?? 0
  }
  await sumBalances(tx, lane)
  await refreshCurrentRows(tx, lane, changesFrom(lane, FIRST_LOAD_BLOCK))

  // Carried blocks that are not final come with their hashes, so that a reorg undoes them like any other.
  const [tip] = await tx.rows<{ hash: string }>(
    `with copied as (
       insert into _recent_blocks select $1, source, number, hash from _recent_blocks where version_id = $2 and source = $3 and number <= $4
       returning number, hash)
     select hash from copied where number = $4`,
    [lane.storeId, from.storeId, lane.source, through],
  )
  const final = Math.min(older.final, through)
  const position = {
    firstBlock: older.firstBlock,
    startBlock,
    block: through,
    hash: tip?.hash ?? null,
    final,
  }
  for (const projection of writer.projections)
    await projection.rebuild(tx, lane, { from: older.firstBlock, to: through }, final)
  await savePosition(tx, lane, position, events)
  return position
}

/** Replaces the rows that were loaded from the node rather than indexed. */
export async function loadInitialRows(writer: Writer, pages: AsyncIterable<TableRow[]> | TableRow[][]): Promise<void> {
  const { lane, partitions } = writer
  const staging = new Staging(writer)
  try {
    let eventIndex = 0n
    for await (const page of pages) {
      const rows = new RowSet(lane.source)
      const rowChanges = page.map((row) => ({ ...row, eventIndex: eventIndex++, present: true }))
      rows.add({ number: FIRST_LOAD_BLOCK, hash: null, parentHash: null, time: 0, events: [], rowChanges })
      const encoded = rows.take()
      await outwaitLocks(() => partitions.ensureFor(encoded))
      await staging.addRows(encoded)
    }
    await staging.apply(async (tx) => {
      await lockForWriting(tx, writer)
      await markRemoved(tx, lane, (table) => (table === ROW_CHANGES ? `block_number = ${FIRST_LOAD_BLOCK}` : 'false'))
      await applyDiff(tx, lane, FIRST_LOAD_BLOCK)
    })
  } finally {
    await staging.close()
  }
}
