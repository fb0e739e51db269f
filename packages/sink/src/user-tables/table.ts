import { type Cell, CODECS, type ValueType } from './cells.ts'

export type ColumnSpec = { type: ValueType; nullable: boolean; description?: string }

/** A table that a user declared. It is stored with the version. */
export type TableSpec = {
  description?: string
  columns: Record<string, ColumnSpec>
  /** Empty for a log, whose rows belong to an event each and never change. */
  key: string[]
  indexes: string[][]
  /** By the name of their field in GraphQL. */
  relations?: Record<string, RelationSpec>
}

/** The rows of another table, on the same source, whose columns equal this row's. `on` maps own columns to theirs. */
export type RelationSpec = { table: string; on: Record<string, string> }

/** A cell for each of the table's `columns`. */
export type Cells = readonly Cell[]

/** The cells of a row's key in one text, between NULs, which no cell holds. */
export type RowKey = string

export function joinKey(cells: Cells): RowKey {
  return cells.length === 1 ? (cells[0] as string) : cells.join('\0')
}

export function splitKey(key: RowKey): string[] {
  return key.split('\0')
}

export interface Column extends ColumnSpec {
  name: string
  indexed: boolean
}

/** With the version's prefix, a name must fit PostgreSQL's 63 bytes. */
export const NAME = /^[a-z][a-z0-9_]{0,47}$/
export const NAME_RULE = 'must be up to 48 lower-case letters, digits and _, starting with a letter'
const SYSTEM_COLUMNS = ['source', 'tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid']

/** Within these, no value can make a row or an index entry too large for PostgreSQL. */
const MAX_COLUMNS = 100
const MAX_INDEX_COLUMNS = 4
const MAX_INDEXED_BYTES = 600

const stamp = (type: ValueType, description: string): ColumnSpec => ({ type, nullable: false, description })

const KEYED_STAMPS = { block_number: stamp('bigint', 'The block in which the row last changed.') }
const LOG_STAMPS = {
  block_number: stamp('bigint', 'The block of the event that made the row.'),
  event_index: stamp('bigint', 'The position of that event in its block.'),
  row_index: stamp('integer', 'Position among the rows of one event, from 0.'),
  block_time: stamp('timestamptz', 'When the block was made.'),
  tx_hash: { ...stamp('text', 'The transaction; null where there is none.'), nullable: true },
}

/** The layout of a user's table: the columns that chainsink fills, then the declared ones. `source` is apart. */
export class UserTable {
  readonly name: string
  readonly spec: TableSpec
  readonly isLog: boolean
  readonly columns: Column[]
  readonly declared: Column[]
  readonly key: Column[]
  private readonly keyPositions: number[]

  constructor(name: string, spec: TableSpec) {
    this.name = name
    this.spec = spec
    this.isLog = spec.key.length === 0
    const indexed = [spec.key, ...spec.indexes].flat()
    const list = (columns: TableSpec['columns']): Column[] =>
      Object.entries(columns).map(([name, column]) => ({ ...column, name, indexed: indexed.includes(name) }))
    this.declared = list(spec.columns)
    this.columns = [...list(this.isLog ? LOG_STAMPS : KEYED_STAMPS), ...this.declared]
    const key = this.isLog ? ['block_number', 'event_index', 'row_index'] : spec.key
    this.keyPositions = key.map((name) => this.positionOf(name))
    this.key = this.keyPositions.flatMap((at) => this.columns[at] ?? [])
  }

  /** -1 when there is no such column. */
  positionOf(name: string): number {
    return this.columns.findIndex((column) => column.name === name)
  }

  keyOf(row: Cells): RowKey {
    return joinKey(this.keyPositions.map((at) => row[at] ?? null))
  }

  /** What is wrong with the declaration, if anything. */
  problem(): string | undefined {
    if (!NAME.test(this.name)) return `its name ${NAME_RULE}`
    if (this.declared.length === 0 || this.declared.length > MAX_COLUMNS) return `it needs 1 to ${MAX_COLUMNS} columns`
    for (const column of this.declared) {
      if (!NAME.test(column.name)) return `the name of column "${column.name}" ${NAME_RULE}`
      if (SYSTEM_COLUMNS.includes(column.name) || this.columns[this.positionOf(column.name)] !== column)
        return `it has a column "${column.name}" by itself, so choose another name`
      if (column.indexed && column.type === 'jsonb') return `jsonb column "${column.name}" cannot be in a key or index`
      if (column.nullable && this.spec.key.includes(column.name))
        return `key column "${column.name}" cannot be optional`
    }
    const stranger = this.spec.key.find((name) => !Object.hasOwn(this.spec.columns, name))
    if (stranger !== undefined) return `its key names "${stranger}", which is not a declared column`
    for (const names of this.isLog ? this.spec.indexes : [this.spec.key, ...this.spec.indexes]) {
      const unknown = names.find((name) => name !== 'source' && this.positionOf(name) < 0)
      if (unknown !== undefined) return `an index names "${unknown}", which is not a column`
      if (names.length === 0 || names.length > MAX_INDEX_COLUMNS || new Set(names).size < names.length)
        return `a key or index takes 1 to ${MAX_INDEX_COLUMNS} different columns`
    }
    return undefined
  }
}

/** Undefined when the column cannot hold exactly this value. */
export function toCell(column: Column, value: unknown): Cell | undefined {
  if (value === null || value === undefined) return column.nullable ? null : undefined
  const cell = CODECS[column.type].write(value)
  const mayBeTooLong = column.indexed && column.type === 'text' && cell && cell.length > MAX_INDEXED_BYTES / 3
  return mayBeTooLong && Buffer.byteLength(cell) > MAX_INDEXED_BYTES ? undefined : cell
}

/** Completes "must be …". */
export function expectedIn({ type, indexed }: Column): string {
  return CODECS[type].expected + (indexed && type === 'text' ? `, of at most ${MAX_INDEXED_BYTES} bytes` : '')
}
