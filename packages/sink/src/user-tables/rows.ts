import { escapeIdentifier, type Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'
import { type Cell, CODECS } from './cells.ts'
import { relationOf } from './create.ts'
import type { Cells, Column, UserTable } from './table.ts'

/** A row by its `keyOf`; null where there is none. */
export type RowState = [key: string, row: Cells | null]

export interface UndoEntry {
  block: number
  table: string
  key: string
  previous: Cells | null
}

/** Cells that rows must have, by the column's position. */
export type Where = [position: number, cell: Cell][]

/** One source's rows in users' tables, within its lane's transaction. */
export class UserRows {
  private readonly tx: Transaction
  private readonly lane: Lane
  private readonly undoLog: string

  constructor(tx: Transaction, lane: Lane) {
    this.tx = tx
    this.lane = lane
    this.undoLog = versioned(lane.versionId, 'handler_undo')
  }

  async read(table: UserTable, where: Where, limit?: number): Promise<Cells[]> {
    const values: unknown[] = [this.lane.source]
    const names = namesOf(table.columns)
    const conditions = where.map(
      ([at, cell]) => `${names[at]} ${cell === null ? 'is null' : `= $${values.push(cell)}`}`,
    )
    const { rows } = await this.tx.client.query<Cell[]>({
      text: `select ${table.columns.map(asText)} from ${this.relation(table)}
        where ${['source = $1', ...conditions].join(' and ')} limit ${limit ?? 'all'}`,
      values,
      rowMode: 'array',
    })
    const isJson = table.columns.map(({ type }) => type === 'jsonb')
    if (!isJson.includes(true)) return rows
    return rows.map((row) =>
      row.map((cell, at) => (cell && isJson[at] && CODECS.jsonb.write(JSON.parse(cell))) || cell),
    )
  }

  /** Inserts rows, or in a keyed table replaces those with the same key. */
  async put(table: UserTable, rows: Cells[]): Promise<void> {
    const names = namesOf(table.columns)
    const replace = `on conflict (source, ${namesOf(table.key)})
      do update set ${names.map((name) => `${name} = excluded.${name}`)}`
    await this.withRows(
      table.columns,
      rows,
      (given) => `insert into ${this.relation(table)} (source, ${names}) select $1, * from ${given} given
        ${table.isLog ? '' : replace}`,
    )
  }

  async save(table: UserTable, states: RowState[]): Promise<void> {
    await this.withRows(
      table.key,
      states.flatMap(([key, row]) => (row ? [] : [JSON.parse(key)])),
      (given) => `delete from ${this.relation(table)} where source = $1 and (${namesOf(table.key)}) in ${given}`,
    )
    await this.put(
      table,
      states.flatMap(([, row]) => (row ? [row] : [])),
    )
  }

  /** Deletes rows by their `block_number`. */
  async remove(table: UserTable, from = 0, to = Number.MAX_SAFE_INTEGER): Promise<void> {
    const sql = `delete from ${this.relation(table)} where source = $1 and block_number between $2 and $3`
    await this.tx.rows(sql, [this.lane.source, from, to])
  }

  /** Adds to the undo log, and drops what it holds for blocks that are now final. */
  async remember(entries: UndoEntry[], final: number): Promise<void> {
    const texts = entries.map((entry) => ({ ...entry, previous: entry.previous && JSON.stringify(entry.previous) }))
    await this.tx.rows(
      `with settled as (delete from ${this.undoLog} where source = $1 and block_number <= $2)
       insert into ${this.undoLog} (source, block_number, table_name, key, previous)
       select $1, * from json_to_recordset($3) as entry(block bigint, "table" text, key text, previous text)`,
      [this.lane.source, final, JSON.stringify(texts)],
    )
  }

  /** Puts the tables back as they were before a block that is not final. */
  async undo(tables: UserTable[], fromBlock: number): Promise<void> {
    const entries = await this.tx.rows<{ table_name: string; key: string; previous: Cells | null }>(
      `with undone as (delete from ${this.undoLog} where source = $1 and block_number >= $2 returning *)
       select distinct on (table_name, key) table_name, key, previous::json from undone
       order by table_name, key, block_number`,
      [this.lane.source, fromBlock],
    )
    for (const table of tables) {
      const states = entries.flatMap(({ table_name, key, previous }): RowState[] =>
        table_name === table.name ? [[key, previous]] : [],
      )
      await (table.isLog ? this.remove(table, fromBlock) : this.save(table, states))
    }
  }

  async clear(tables: UserTable[]): Promise<void> {
    await this.remember([], Number.MAX_SAFE_INTEGER)
    for (const table of tables) await this.remove(table)
  }

  private relation(table: UserTable): string {
    return relationOf(this.lane.versionId, table)
  }

  /** Runs one statement over any number of rows, which it is given as a subquery. $1 is the source. */
  private async withRows(columns: Column[], rows: Cells[], statement: (given: string) => string): Promise<void> {
    if (rows.length === 0) return
    const cells = columns.map(({ type }, at) => `(cells ->> ${at})::${CODECS[type].sql}`)
    const given = `(select ${cells} from jsonb_array_elements($2) cells)`
    await this.tx.rows(statement(given), [this.lane.source, JSON.stringify(rows)])
  }
}

function namesOf(columns: Column[]): string[] {
  return columns.map(({ name }) => escapeIdentifier(name))
}

function asText({ name, type }: Column): string {
  const column = escapeIdentifier(name)
  return type === 'timestamptz' ? `to_char(${column}, 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')` : `${column}::text`
}
