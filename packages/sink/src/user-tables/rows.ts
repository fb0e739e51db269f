import { finished } from 'node:stream/promises'
import { from as copyFrom } from 'pg-copy-streams'
import { escapeIdentifier, type Queryable } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { unsettleTable } from '../rollups/unsettle.ts'
import { versioned } from '../versions/versions.ts'
import { type Cell, CODECS } from './cells.ts'
import { copyText } from './copy-text.ts'
import { relationOf } from './create.ts'
import { type Cells, type Column, joinKey, type RowKey, splitKey, type UserTable } from './table.ts'
import type { Turns } from './turns.ts'

/** What is to be saved in one table. */
export interface RowChanges {
  /** Rows whose keys the table is known not to have. */
  added: Cells[]
  /** Rows that take the place of any with their key. */
  replaced: Cells[]
  removed: RowKey[]
}

export interface UndoEntry {
  block: number
  table: string
  key: RowKey
  previous: Cells | null
}

/** Cells that rows must have, by the column's position. */
export type Where = [position: number, cell: Cell][]

/** A COPY costs both sides as much as some hundred rows do, so added rows wait until there are this many bytes. */
const COPY_BYTES = 256 * 1024

/**
 * One source's rows in users' tables. Writes only take their turn: call `sendAdded` after the last,
 * and wait for `turns` to know that they are done.
 */
export class UserRows {
  private readonly unsent = new Map<UserTable, Buffer[]>()
  private readonly turns: Turns
  private readonly lane: Lane
  private readonly undoLog: string

  constructor(turns: Turns, lane: Lane) {
    this.turns = turns
    this.lane = lane
    this.undoLog = versioned(lane.versionId, 'handler_undo')
  }

  read(table: UserTable, where: Where, limit?: number): Promise<Cells[]> {
    const values: unknown[] = [this.lane.source]
    const names = namesOf(table.columns)
    const conditions = where.map(
      ([at, cell]) => `${names[at]} ${cell === null ? 'is null' : `= $${values.push(cell)}`}`,
    )
    const matching = ['source = $1', ...conditions].join(' and ')
    return this.select(table, `${this.relation(table)} where ${matching} limit ${limit ?? 'all'}`, values)
  }

  /** The rows that exist under these keys. */
  readKeys(table: UserTable, keys: RowKey[]): Promise<Cells[]> {
    // The limit holds the planner to a look-up for each key, however small it takes the table to be.
    const found = `jsonb_array_elements($2) _cells, lateral (
      select * from ${this.relation(table)}
      where source = $1 and (${namesOf(table.key)}) = (${cellsOf(table.key)}) limit 1) found`
    return this.select(table, found, [this.lane.source, JSON.stringify(keys.map(splitKey))])
  }

  /** Adds rows whose keys the table does not have. */
  add(table: UserTable, rows: Cells[]): void {
    if (rows.length === 0) return
    const pieces = [...(this.unsent.get(table) ?? []), copyText(this.lane.source, table.columns, rows)]
    this.unsent.set(table, pieces)
    if (pieces.reduce((sum, { length }) => sum + length, 0) >= COPY_BYTES) this.send(table)
  }

  sendAdded(): void {
    for (const table of this.unsent.keys()) this.send(table)
  }

  save(table: UserTable, { added, replaced, removed }: RowChanges): void {
    const [relation, names, key] = [this.relation(table), namesOf(table.columns), namesOf(table.key)]
    this.add(table, added)
    if (replaced.length + removed.length > 0) this.send(table)
    this.withRows(
      table.key,
      removed.map(splitKey),
      (given) => `delete from ${relation} where source = $1 and (${key}) in ${given}`,
    )
    this.withRows(
      table.columns,
      replaced,
      (given) => `insert into ${relation} (source, ${names}) select $1, * from ${given} given
        on conflict (source, ${key}) do update set ${names.map((name) => `${name} = excluded.${name}`)}`,
    )
  }

  /** Deletes rows by their `block_number`. */
  remove(table: UserTable, from = 0, to = Number.MAX_SAFE_INTEGER): void {
    const sql = `delete from ${this.relation(table)} where source = $1 and block_number between $2 and $3`
    this.send(table)
    void this.turns.rows(sql, [this.lane.source, from, to])
    const relation = relationOf(this.lane.versionId, table)
    void this.turns.take((client) => {
      const tx: Queryable = { rows: async (text, values) => (await client.query(text, values)).rows }
      return unsettleTable(tx, relation, this.lane.source, { from, to })
    })
  }

  /** Adds to the undo log, and drops what it holds for blocks that are now final. */
  remember(entries: UndoEntry[], final: number): void {
    const texts = entries.map((entry) => ({
      ...entry,
      key: JSON.stringify(splitKey(entry.key)),
      previous: entry.previous && JSON.stringify(entry.previous),
    }))
    void this.turns.rows(
      `with settled as (delete from ${this.undoLog} where source = $1 and block_number <= $2)
       insert into ${this.undoLog} (source, block_number, table_name, key, previous)
       select $1, * from json_to_recordset($3) as entry(block bigint, "table" text, key text, previous text)`,
      [this.lane.source, final, JSON.stringify(texts)],
    )
  }

  /** Puts the tables back as they were before a block that is not final. */
  async undo(tables: UserTable[], fromBlock: number): Promise<void> {
    const entries = await this.turns.rows<{ table_name: string; key: string; previous: Cells | null }>(
      `with undone as (delete from ${this.undoLog} where source = $1 and block_number >= $2 returning *)
       select distinct on (table_name, key) table_name, key, previous::json from undone
       order by table_name, key, block_number`,
      [this.lane.source, fromBlock],
    )
    for (const table of tables) {
      const own = entries.filter(({ table_name }) => table_name === table.name)
      const replaced = own.flatMap(({ previous }) => (previous ? [previous] : []))
      const removed = own.flatMap(({ key, previous }) => (previous ? [] : [joinKey(JSON.parse(key))]))
      if (table.isLog) this.remove(table, fromBlock)
      else this.save(table, { added: [], replaced, removed })
    }
  }

  clear(tables: UserTable[]): void {
    this.remember([], Number.MAX_SAFE_INTEGER)
    for (const table of tables) this.remove(table)
  }

  private relation(table: UserTable): string {
    return relationOf(this.lane.versionId, table)
  }

  /** Any other statement on the table must come after this. */
  private send(table: UserTable): void {
    const pieces = this.unsent.get(table)
    if (!pieces) return
    this.unsent.delete(table)
    const sql = `copy ${this.relation(table)} (source, ${namesOf(table.columns)}) from stdin`
    // In one piece, since each further one would wait for a turn of the event loop, which handlers keep busy.
    void this.turns.take((client) => finished(client.query(copyFrom(sql)).end(Buffer.concat(pieces))))
  }

  private async select(table: UserTable, from: string, values: unknown[]): Promise<Cells[]> {
    this.send(table)
    const rows = await this.turns.texts(`select ${table.columns.map(asText)} from ${from}`, values)
    const isJson = table.columns.map(({ type }) => type === 'jsonb')
    if (!isJson.includes(true)) return rows
    return rows.map((row) =>
      row.map((cell, at) => (cell && isJson[at] && CODECS.jsonb.write(JSON.parse(cell))) || cell),
    )
  }

  /** Runs one statement over any number of rows, which it is given as a subquery. $1 is the source. */
  private withRows(columns: Column[], rows: Cells[], statement: (given: string) => string): void {
    if (rows.length === 0) return
    const given = `(select ${cellsOf(columns)} from jsonb_array_elements($2) _cells)`
    void this.turns.rows(statement(given), [this.lane.source, JSON.stringify(rows)])
  }
}

function namesOf(columns: Column[]): string[] {
  return columns.map(({ name }) => escapeIdentifier(name))
}

/** The values in a JSON list `_cells`, which is a name that no column can have. */
function cellsOf(columns: Column[]): string[] {
  return columns.map(({ type }, at) => `(_cells ->> ${at})::${CODECS[type].sql}`)
}

function asText({ name, type }: Column): string {
  const column = escapeIdentifier(name)
  return type === 'timestamptz' ? `to_char(${column}, 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')` : `${column}::text`
}
