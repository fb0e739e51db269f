import {
  type Cell,
  type Cells,
  CODECS,
  type Column,
  expectedIn,
  joinKey,
  type RowKey,
  splitKey,
  toCell,
  type UserTable,
  type Where,
} from '#sink/user-tables'
import type { RowCache, Slot } from './row-cache.ts'
import { shown } from './shown.ts'
import type { HandlerEvent } from './types.ts'

type Row = Record<string, unknown>

/** Events share their block's time, and spelling it takes longer than the rest of a row. */
let lastTime = { ms: Number.NaN, text: '' }

/** The cells that begin a row of a log. */
export function logStamps(event: HandlerEvent, rowIndex: number, timeMs = event.block_time.getTime()): Cell[] {
  const { block_number, event_index, tx_hash } = event
  if (timeMs !== lastTime.ms) lastTime = { ms: timeMs, text: new Date(timeMs).toISOString() }
  return [String(block_number), event_index, String(rowIndex), lastTime.text, tx_hash]
}

/** The declared columns of a row, as a handler sees them. */
export function toRow(table: UserTable, cells: Cells): Row {
  const row: Row = {}
  let at = table.columns.length - table.declared.length
  for (const { name, type } of table.declared) {
    const cell = cells[at++] ?? null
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

/**
 * What one event does to one table. A call that needs a row which is not in memory does nothing and gives
 * that row's slot: the caller loads it and calls again. Calls must not overlap.
 */
export class TableAccess {
  private added = 0
  private readonly table: UserTable
  private readonly cache: RowCache
  private readonly event: HandlerEvent
  /** Taken before handlers run, since one may round the event's date to its day in place. */
  private readonly timeMs: number
  private readonly foundEmpty: Slot[]

  /** Slots in which no row was found are added to `foundEmpty`. */
  constructor(table: UserTable, cache: RowCache, event: HandlerEvent, foundEmpty: Slot[]) {
    this.table = table
    this.cache = cache
    this.event = event
    this.timeMs = event.block_time.getTime()
    this.foundEmpty = foundEmpty
  }

  get(key: Row): Row | null | Slot {
    const slot = this.slotOf(key)
    const cells = this.cache.rowIn(slot)
    if (cells === null) this.foundEmpty.push(slot)
    return cells === undefined ? slot : cells && toRow(this.table, cells)
  }

  async find(values: Row = {}): Promise<Row[]> {
    const { table } = this
    const where: Where = this.namesIn(values).map((name) => {
      const column = this.column(name)
      if (column.type === 'jsonb') throw new Error(`${table.name}.${name} is jsonb, which find cannot compare`)
      return [table.positionOf(name), this.cell(column, values)]
    })
    return sortedRows(table, await this.cache.find(table, where))
  }

  insert(row: Row): Slot | undefined {
    const { table, cache } = this
    const cells = this.cellsOf(row)
    if (table.isLog) return void cache.append(table, cells)
    const slot = cache.slot(table, table.keyOf(cells))
    const previous = cache.rowIn(slot)
    if (previous) throw new Error(`${table.name} already has a row ${shownKey(slot.key)}`)
    return previous === undefined ? slot : void cache.write(slot, cells)
  }

  set(row: Row): Slot | undefined {
    const { cache } = this
    const slot = this.slotOf(row)
    if (!cache.mayOverwrite(slot, this.event.block_number) && cache.rowIn(slot) === undefined) return slot
    return void cache.write(slot, this.cellsOf(row))
  }

  update(key: Row, changes: Row | ((row: Row) => Row)): Slot | undefined {
    const { table, cache } = this
    const slot = this.slotOf(key)
    const previous = cache.rowIn(slot)
    if (previous === undefined) return slot
    if (!previous) throw new Error(`${table.name} has no row ${shownKey(slot.key)} to update`)
    const values = typeof changes === 'function' ? changes(toRow(table, previous)) : changes
    const cells = previous.with(0, String(this.event.block_number))
    for (const name of this.namesIn(values)) {
      // Most often a misspelt argument, and skipping it would leave a wrong total without a trace.
      if (values[name] === undefined)
        throw new Error(`${table.name}.${name} cannot be updated to undefined: use null, or leave it out`)
      cells[table.positionOf(name)] = this.cell(this.column(name), values)
    }
    if (table.keyOf(cells) !== slot.key) throw new Error(`update cannot change the key of a row of ${table.name}`)
    return void cache.write(slot, cells)
  }

  delete(key: Row): Slot | undefined {
    const slot = this.slotOf(key)
    const previous = this.cache.rowIn(slot)
    if (previous) this.cache.write(slot, null)
    return previous === undefined ? slot : undefined
  }

  private slotOf(values: Row): Slot {
    const { table } = this
    if (table.isLog) throw new Error(`${table.name} has no key, so it takes only insert and find`)
    const { key } = table
    // Most keys have one column, and most calls come here.
    if (key.length === 1) return this.cache.slot(table, this.cell(key[0] as Column, values) as RowKey)
    return this.cache.slot(table, joinKey(key.map((column) => this.cell(column, values))))
  }

  private cellsOf(row: Row): Cells {
    const { table, event } = this
    this.checkNames(row)
    const stamps = table.isLog ? logStamps(event, this.added++, this.timeMs) : [String(event.block_number)]
    const cells = new Array<Cell>(table.columns.length)
    let at = 0
    for (const stamp of stamps) cells[at++] = stamp
    for (const column of table.declared) cells[at++] = this.cell(column, row)
    return cells
  }

  private namesIn(values: Row): string[] {
    this.checkNames(values)
    return Object.keys(values)
  }

  /** Refuses any that is not a column's. */
  private checkNames(values: Row): void {
    if (typeof values !== 'object' || values === null || values instanceof Promise)
      throw new Error(`${this.table.name} takes an object of column values, not ${shown(values)}`)
    for (const name in values) if (Object.hasOwn(values, name)) this.column(name)
  }

  private column(name: string): Column {
    for (const column of this.table.declared) if (column.name === name) return column
    throw new Error(`${this.table.name} has no column "${name}"`)
  }

  private cell(column: Column, values: Row): Cell {
    const value = Object.hasOwn(Object(values), column.name) ? values[column.name] : undefined
    const cell = toCell(column, value)
    if (cell !== undefined) return cell
    throw new Error(`${this.table.name}.${column.name} must be ${expectedIn(column)}, not ${shown(value)}`)
  }
}

function shownKey(key: RowKey): string {
  return JSON.stringify(splitKey(key))
}
