import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { from as copyFrom } from 'pg-copy-streams'
import type { DecodedBlock } from '#core'
import type { Transaction } from '#postgres'
import type { EventBlock } from '../write/projection.ts'
import { BalanceChanges } from './balances.ts'
import { BLOCK_TABLES, type BlockTable, columnList, EVENTS } from './block-tables.ts'
import { CopyWriter, recycle } from './copy-writer.ts'

/** One table's rows, ready for COPY. */
export interface EncodedRows {
  table: BlockTable
  segments: Buffer[]
  /** The blocks that have rows here, in order. */
  blockNumbers: number[]
}

/** The rows of consecutive blocks, encoded as they arrive so that the decoded objects can be freed. */
export class RowSet {
  readonly balances = new BalanceChanges()
  private readonly blocks: EventBlock[] = []
  private readonly keepsEvents: boolean
  private readonly source: string
  private readonly tables = BLOCK_TABLES.map((table) => ({
    table,
    writer: new CopyWriter(table.columns.length + 2),
    blockNumbers: [] as number[],
  }))

  /** `keepsEvents` holds the decoded events too, for projections. */
  constructor(source: string, keepsEvents = true) {
    this.keepsEvents = keepsEvents
    this.source = source
  }

  /** Of the rows that have not been taken. */
  get byteCount(): number {
    return this.tables.reduce((sum, { writer }) => sum + writer.byteCount, 0)
  }

  get eventCount(): number {
    return this.count(EVENTS)
  }

  /** Taken rows included. */
  count(table: BlockTable): number {
    return this.tables.find((rows) => rows.table === table)?.writer.rowCount ?? 0
  }

  add(block: DecodedBlock): void {
    for (const { table, writer, blockNumbers } of this.tables) {
      const before = writer.rowCount
      table.write(block, () => writer.row().text(this.source).bigint(block.number))
      if (writer.rowCount > before) blockNumbers.push(block.number)
    }
    const { number, hash, time, events } = block
    if (this.keepsEvents) this.blocks.push({ number, hash, time, events })
    this.balances.add(block)
  }

  /** The blocks added since the last call. */
  takeBlocks(): EventBlock[] {
    return this.blocks.splice(0)
  }

  /** The rows added since the last call. */
  take(): EncodedRows[] {
    return this.tables
      .filter(({ blockNumbers }) => blockNumbers.length > 0)
      .map(({ table, writer, blockNumbers }) => ({
        table,
        segments: writer.take(),
        blockNumbers: blockNumbers.splice(0),
      }))
  }
}

/** Uses the rows up. */
export async function copyRows(
  tx: Transaction,
  rows: EncodedRows[],
  destination: (table: BlockTable) => string,
): Promise<void> {
  for (const { table, segments } of rows) {
    await copySegments(tx, table, destination(table), segments)
    // Only now that the server has answered is it certain that the socket is done with them.
    recycle(segments.splice(0))
  }
}

export async function copySegments(
  tx: Transaction,
  table: BlockTable,
  destination: string,
  segments: Buffer[],
): Promise<void> {
  const sql = `copy ${destination} (${columnList(table)}) from stdin (format binary)`
  await pipeline(Readable.from(segments), tx.client.query(copyFrom(sql)))
}
