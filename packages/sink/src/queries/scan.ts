import type { BlockSpan } from '#core'
import type { Queryable } from '../database.ts'
import { versioned } from '../versions.ts'
import { type BlockView, type Key, keyColumns, Row, selectList } from './block-view.ts'
import { type Bind, type Condition, conditionsOf, statement } from './conditions.ts'
import type { Filter } from './filter.ts'
import type { SourceView } from './reader.ts'

export type Order = 'asc' | 'desc'

/** The rows of one source that a filter selects. */
export interface Scan extends BlockSpan {
  view: BlockView
  source: SourceView
  conditions: Condition[]
}

export interface Slice {
  order: Order
  /** Start beyond this key; an empty one is the start. */
  after: Key
  limit: number
}

/** A scan of some blocks. Time filters are applied row by row, so keep the span short. */
export function scanWithin(view: BlockView, source: SourceView, filter: Filter, span: BlockSpan): Scan {
  return {
    view,
    source,
    conditions: conditionsOf(filter, source.spelling),
    from: Math.max(span.from, filter.fromBlock ?? span.from),
    to: Math.min(span.to, filter.toBlock ?? span.to),
  }
}

/** A scan of all that a source holds, with time filters turned into block bounds. */
export async function scanSource(db: Queryable, view: BlockView, source: SourceView, filter: Filter): Promise<Scan> {
  const scan = scanWithin(view, source, filter, { from: source.firstBlock, to: source.block })
  if (filter.fromTime !== undefined) scan.from = await firstBlockAt(db, scan, filter.fromTime)
  if (filter.toTime !== undefined) scan.to = (await firstBlockAt(db, scan, filter.toTime + 1)) - 1
  return scan
}

/** `from … where …` for the scan's rows. */
export function scanSql(scan: Scan, bind: Bind): string {
  const tests = [
    `source = ${bind(scan.source.name)}`,
    `block_number between ${bind(scan.from)} and ${bind(scan.to)}`,
    ...scan.conditions.map((condition) => condition.sql(bind)),
  ]
  return `from ${versioned(scan.source.versionId, scan.view.name)} where ${tests.join(' and ')}`
}

/** `from … where … order by … limit …` for a slice of the scan's rows. */
export function sliceSql(scan: Scan, { order, after, limit }: Slice, bind: Bind): string {
  const columns = keyColumns(scan.view)
  const tail = `order by ${columns.map((column) => `${column} ${order}`).join(', ')} limit ${bind(limit)}`
  if (after.length === 0) return `${scanSql(scan, bind)} ${tail}`
  // A row comparison alone would prune no partition.
  const block = Number(after[0])
  const rest = order === 'asc' ? { from: Math.max(scan.from, block) } : { to: Math.min(scan.to, block) }
  const key = after.map((part) => `${bind(part)}::bigint`)
  const beyond = `(${columns.slice(0, key.length)}) ${order === 'asc' ? '>' : '<'} (${key})`
  return `${scanSql({ ...scan, ...rest }, bind)} and ${beyond} ${tail}`
}

export async function readSlice(db: Queryable, scan: Scan, slice: Slice): Promise<Row[]> {
  if (scan.from > scan.to) return []
  const rows = await db.rows<Row['columns']>(
    ...statement((bind) => `select ${selectList(scan.view)} ${sliceSql(scan, slice, bind)}`),
  )
  return rows.map((columns) => new Row(scan.view, scan.source, columns))
}

/** Bisects the primary key for the block from which rows are at `time` or later. Block times never fall. */
async function firstBlockAt(db: Queryable, scan: Scan, time: number): Promise<number> {
  const [found] = await db.rows<{ block: number }>(
    `with recursive search (low, high) as (
       select $2::bigint, $3::bigint + 1
       union all
       select case when probe.early then probe.block_number + 1 else low end,
         case when probe.early then high else (low + high) / 2 end
       from search left join lateral (
         select block_number, block_time < $4 as early from ${versioned(scan.source.versionId, scan.view.name)}
         where source = $1 and block_number >= (low + high) / 2 and block_number < high
         order by block_number limit 1) probe on true
       where low < high)
     select max(low)::float8 as block from search`,
    [scan.source.name, scan.from, scan.to, new Date(time).toISOString()],
  )
  return found?.block ?? scan.from
}
