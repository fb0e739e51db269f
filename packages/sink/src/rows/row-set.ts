import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { from as copyFrom } from 'pg-copy-streams'
import type { BlockSpan, DecodedBlock } from '#core'
import type { Transaction } from '../database.ts'
import { BalanceChanges } from './balances.ts'
import { BLOCK_TABLES, type BlockTable, columnList, EVENTS } from './block-tables.ts'
import { CopyWriter } from './copy-writer.ts'

export interface TableRows {
  table: BlockTable
  writer: CopyWriter
  /** The blocks that have rows here, in order. */
  blockNumbers: number[]
}

/** The rows of consecutive blocks, encoded as they arrive so that the decoded objects can be freed. */
export class RowSet {
  readonly balances = new BalanceChanges()
  private readonly source: string
  private readonly all: TableRows[] = BLOCK_TABLES.map((table) => ({
    table,
    writer: new CopyWriter(table.columns.length + 2),
    blockNumbers: [],
  }))

  constructor(source: string) {
    this.source = source
  }

  /** The tables that have rows. */
  get tables(): TableRows[] {
    return this.all.filter(({ writer }) => writer.rowCount > 0)
  }

  get byteCount(): number {
    return this.all.reduce((sum, { writer }) => sum + writer.byteCount, 0)
  }

  get eventCount(): number {
    return this.count(EVENTS)
  }

  /** Where the blocks that have events lie; null if none has. */
  get eventSpan(): BlockSpan | null {
    const numbers = this.all.find(({ table }) => table === EVENTS)?.blockNumbers ?? []
    return numbers[0] === undefined ? null : { from: numbers[0], to: numbers.at(-1) as number }
  }

  count(table: BlockTable): number {
    return this.all.find((rows) => rows.table === table)?.writer.rowCount ?? 0
  }

  add(block: DecodedBlock): void {
    for (const { table, writer, blockNumbers } of this.all) {
      const before = writer.rowCount
      table.write(block, () => writer.row().text(this.source).bigint(block.number))
      if (writer.rowCount > before) blockNumbers.push(block.number)
    }
    this.balances.add(block)
  }

  async copy(tx: Transaction, destination: (table: BlockTable) => string): Promise<void> {
    for (const { table, writer } of this.tables) {
      const sql = `copy ${destination(table)} (${columnList(table)}) from stdin (format binary)`
      await pipeline(Readable.from(writer.segments()), tx.client.query(copyFrom(sql)))
    }
  }
}
