import type { BlockSpan, Logger } from '#core'
import type { Transaction } from '#postgres'
import type { Lane } from '#sink/lanes'
import {
  type Cells,
  type ColumnSpec,
  freshPages,
  storedEvents,
  Turns,
  toCell,
  UserRows,
  UserTable,
  type ValueType,
} from '#sink/user-tables'
import type { Projecting, Projection, TableParts } from '#sink/write'
import { looseKey } from './loose-key.ts'
import { type EventTest, forSource, namesIn, type SourceScope } from './select.ts'
import { logStamps } from './table-access.ts'
import type { HandlerEvent, Selector } from './types.ts'

export const TIME_UNITS = { seconds: 1000, milliseconds: 1 }

export type MappedColumn = { type: ValueType; path: string[]; unit?: keyof typeof TIME_UNITS; description?: string }

/** A `[[tables]]` entry, as it is stored with the version. Paths start from the event, or from `item`. */
export type TableMapping = Selector & {
  description?: string
  /** The path of a list, for each `item` of which there is a row. */
  each?: string[]
  /** Never stored: `order_id` in a path also finds `orderId`. */
  loosePaths?: boolean
  columns: Record<string, MappedColumn>
  indexes: string[][]
}

const MISFITS: ColumnSpec = {
  type: 'jsonb',
  nullable: true,
  description: 'The values that did not fit their columns, which are null; null when all did.',
}

export function mappedTable(name: string, mapping: TableMapping): UserTable {
  const columns = Object.entries(mapping.columns).map(([column, { type, path, description }]) => [
    column,
    // No code reads these back as bigints, so a fraction may stay.
    {
      type: type === 'numeric' ? 'decimal' : type,
      nullable: true,
      description: description ?? `The value at ${path.join('.')}.`,
    },
  ])
  return new UserTable(name, {
    description: mapping.description ?? `The values of each ${mapping.event ?? 'selected'} event.`,
    columns: { ...Object.fromEntries(columns), misfits: MISFITS },
    key: [],
    indexes: mapping.indexes,
  })
}

interface Mapped {
  table: UserTable
  selector: TableMapping
  takes: EventTest
}

/** Keeps one source's rows of `[[tables]]`. A row depends on its event alone, so any range is redone by itself. */
export class MappedTables implements Projection {
  private readonly mapped: Mapped[]
  private readonly log: Logger
  private readonly warned = new Set<UserTable>()

  constructor(mappings: Record<string, TableMapping>, scope: SourceScope, log: Logger) {
    const all = Object.entries(mappings).map(([name, selector]) => ({ table: mappedTable(name, selector), selector }))
    this.mapped = forSource(all, scope)
    this.log = log
  }

  get isIdle(): boolean {
    return this.mapped.length === 0
  }

  async begin(tx: Transaction, lane: Lane): Promise<Projecting> {
    const turns = new Turns(tx)
    return {
      add: (blocks, storing) =>
        turns.around(async () => {
          void turns.take(() => storing)
          await this.fill(new UserRows(turns, lane), freshPages(lane.source, blocks, namesIn(this.mapped)))
        }),
      finish: async () => {},
    }
  }

  async apply(
    tx: Transaction,
    lane: Lane,
    span: BlockSpan,
    _final?: number,
    copied?: TableParts | null,
  ): Promise<void> {
    const left = this.mapped.filter(({ table }) => !copied?.mapped.includes(table.name))
    if (left.length === 0) return
    const turns = new Turns(tx)
    const pages = storedEvents(turns, lane, span, namesIn(left))
    return turns.around(() => this.fill(new UserRows(turns, lane), pages, left))
  }

  rewind(tx: Transaction, lane: Lane, fromBlock: number): Promise<void> {
    return this.remove(tx, lane, fromBlock)
  }

  async rebuild(tx: Transaction, lane: Lane, span: BlockSpan): Promise<void> {
    await this.remove(tx, lane, span.from, span.to)
    await this.apply(tx, lane, span)
  }

  clear(tx: Transaction, lane: Lane): Promise<void> {
    return this.remove(tx, lane)
  }

  private remove(tx: Transaction, lane: Lane, from?: number, to?: number): Promise<void> {
    const turns = new Turns(tx)
    for (const { table } of this.mapped) new UserRows(turns, lane).remove(table, from, to)
    return turns.finished()
  }

  private async fill(stored: UserRows, pages: AsyncIterable<HandlerEvent[]>, mapped = this.mapped): Promise<void> {
    for await (const page of pages) {
      for (const { table, selector, takes } of mapped) {
        const rows = page.filter(takes).flatMap((event) => rowsOf(table, selector, event))
        stored.add(table, rows)
        if (this.warned.has(table) || rows.every((row) => row.at(-1) === null)) continue
        this.warned.add(table)
        this.log.warn({ table: table.name }, 'a value does not fit its column, and is kept in misfits')
      }
    }
    stored.sendAdded()
  }
}

function rowsOf(table: UserTable, { each, columns, loosePaths }: TableMapping, event: HandlerEvent): Cells[] {
  // What should be a list and is not still gives a row, so that no event goes missing.
  const items = each ? [valueAt(event, each, loosePaths)].flat() : [undefined]
  return items.map((item, rowIndex) => {
    const root = each ? { ...event, item } : event
    const misfits: Record<string, unknown> = {}
    const cells = table.declared.slice(0, -1).map((column) => {
      const mapped = columns[column.name] as MappedColumn
      const value = valueAt(root, mapped.path, loosePaths)
      const cell = toCell(column, converted(value, mapped))
      if (cell === undefined) misfits[column.name] = value
      return cell ?? null
    })
    return [...logStamps(event, rowIndex), ...cells, Object.keys(misfits).length > 0 ? JSON.stringify(misfits) : null]
  })
}

function valueAt(root: unknown, path: string[], loosely = false): unknown {
  let value = root
  for (const name of path) {
    if (typeof value !== 'object' || value === null) return undefined
    const has = Object.prototype.propertyIsEnumerable.call(value, name)
    const key = has ? name : loosely ? looseKey(name, Object.keys(value)) : undefined
    value = key === undefined ? undefined : (value as Record<string, unknown>)[key]
  }
  return value
}

/** Only conversions that lose nothing. */
function converted(value: unknown, { type, unit }: MappedColumn): unknown {
  if (typeof value === 'object') return value
  if (unit && /^-?\d{1,16}$/.test(String(value))) return new Date(Number(value) * TIME_UNITS[unit])
  return type === 'text' && (typeof value === 'boolean' || Number.isSafeInteger(value)) ? String(value) : value
}
