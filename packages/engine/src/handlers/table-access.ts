import {
  type Cell,
  type Cells,
  CODECS,
  type Column,
  expectedIn,
  toCell,
  type UserTable,
  type Where,
} from '#sink/user-tables'
import { shown } from './define.ts'
import type { RowCache } from './row-cache.ts'
import type { HandlerEvent } from './types.ts'

type Row = Record<string, unknown>

/** The cells that begin a row of a log. */
export function logStamps(event: HandlerEvent, rowIndex: number): Cell[] {
  const { block_number, event_index, block_time, tx_hash } = event
  return [String(block_number), event_index, String(rowIndex), block_time.toISOString(), tx_hash]
}

/** The declared columns of a row, as a handler sees them. */
export function toRow(table: UserTable, cells: Cells): Row {
  const first = table.columns.length - table.declared.length
  const row: Row = {}
  for (const [at, { name, type }] of table.declared.entries()) {
    const cell = cells[first + at] ?? null
    row[name] = cell === null ? null : CODECS[type].read(cell)
  }
  return row
}

/** In the order of the key, which does not depend on where the rows came from. */
export function sortedRows(table: UserTable, rows: Cells[]): Row[] {
  const parts = table.key.map(({ name, type }) => ({ at: table.positionOf(name), read: CODECS[type].read }))
  const keyed = rows.map((cells) => ({ cells, key: parts.map(({ at, read }) => read(cells[at] as string) as number) }))
  const compare = (a: number, b: number): number => Number(a > b) - Number(a < b)
  keyed.sort((a, b) => a.key.reduce((order, part, at) => order || compare(part, b.key[at] as number), 0))
  return keyed.map(({ cells }) => toRow(table, cells))
}

/** What one event does to one table. Calls must not overlap. */
export class TableAccess {
  private added = 0
  private readonly table: UserTable
  private readonly cache: RowCache
  private readonly event: HandlerEvent

  constructor(table: UserTable, cache: RowCache, event: HandlerEvent) {
    this.table = table
    this.cache = cache
    this.event = event
  }

  async get(key: Row): Promise<Row | null> {
    const cells = await this.cache.get(this.table, this.keyOf(key))
    return cells && toRow(this.table, cells)
  }

  async find(values: Row = {}): Promise<Row[]> {
    const { table } = this
    const where: Where = this.columnsIn(values).map((column) => {
      if (column.type === 'jsonb') throw new Error(`${table.name}.${column.name} is jsonb, which find cannot compare`)
      return [table.positionOf(column.name), this.cell(column, values)]
    })
    return sortedRows(table, await this.cache.find(table, where))
  }

  async insert(row: Row): Promise<void> {
    const { table, cache } = this
    const cells = this.cellsOf(row)
    const key = table.keyOf(cells)
    if (!table.isLog && (await cache.get(table, key))) throw new Error(`${table.name} already has a row ${key}`)
    cache.write(table, key, null, cells)
  }

  async set(row: Row): Promise<void> {
    const { table, cache } = this
    const key = this.keyOf(row)
    cache.write(table, key, await cache.get(table, key), this.cellsOf(row))
  }

  async update(given: Row, changes: Row | ((row: Row) => Row)): Promise<void> {
    const { table, cache } = this
    const key = this.keyOf(given)
    const previous = await cache.get(table, key)
    if (!previous) throw new Error(`${table.name} has no row ${key} to update`)
    const values = typeof changes === 'function' ? changes(toRow(table, previous)) : changes
    const cells = previous.with(0, String(this.event.block_number))
    for (const column of this.columnsIn(values)) {
      // Most often a misspelt argument, and skipping it would leave a wrong total without a trace.
      if (values[column.name] === undefined)
        throw new Error(`${table.name}.${column.name} cannot be updated to undefined: use null, or leave it out`)
      cells[table.positionOf(column.name)] = this.cell(column, values)
    }
    if (table.keyOf(cells) !== key) throw new Error(`update cannot change the key of a row of ${table.name}`)
    cache.write(table, key, previous, cells)
  }

  async delete(given: Row): Promise<void> {
    const { table, cache } = this
    const key = this.keyOf(given)
    const previous = await cache.get(table, key)
    if (previous) cache.write(table, key, previous, null)
  }

  private keyOf(values: Row): string {
    const { table } = this
    if (table.isLog) throw new Error(`${table.name} has no key, so it takes only insert and find`)
    return JSON.stringify(table.key.map((column) => this.cell(column, values)))
  }

  private cellsOf(row: Row): Cells {
    const { table, event } = this
    this.columnsIn(row)
    const stamps = table.isLog ? logStamps(event, this.added++) : [String(event.block_number)]
    return [...stamps, ...table.declared.map((column) => this.cell(column, row))]
  }

  private columnsIn(values: Row): Column[] {
    const { name: table, declared } = this.table
    if (typeof values !== 'object' || values === null || values instanceof Promise)
      throw new Error(`${table} takes an object of column values, not ${shown(values)}`)
    return Object.keys(values).map((name) => {
      const column = declared.find((one) => one.name === name)
      if (!column) throw new Error(`${table} has no column "${name}"`)
      return column
    })
  }

  private cell(column: Column, values: Row): Cell {
    const value = Object.hasOwn(Object(values), column.name) ? values[column.name] : undefined
    const cell = toCell(column, value)
    if (cell !== undefined) return cell
    throw new Error(`${this.table.name}.${column.name} must be ${expectedIn(column)}, not ${shown(value)}`)
  }
}
