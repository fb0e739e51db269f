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

const WHOLE: Omit<Slice, 'limit'> = { order: 'asc', after: [] }
/** So few that sorting them all is quick. */
const FEW_ROWS = 5_000
const SAMPLED_ROWS = 1_000
const COMMON_HITS = 4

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

/** `from … where …` for the scan's rows, or for those beyond a key. */
export function scanSql(scan: Scan, bind: Bind, { order, after }: Omit<Slice, 'limit'> = WHOLE): string {
  let { from, to } = scan
  const tests = scan.conditions.map((condition) => condition.sql(bind))
  if (after.length > 0) {
    const key = after.map((part) => `${bind(part)}::bigint`)
    tests.push(`(${keyColumns(scan.view).slice(0, key.length)}) ${order === 'asc' ? '>' : '<'} (${key})`)
    // A row comparison alone would prune no partition.
    if (order === 'asc') from = Math.max(from, Number(after[0]))
    else to = Math.min(to, Number(after[0]))
  }
  tests.push(`source = ${bind(scan.source.name)}`, `block_number between ${bind(from)} and ${bind(to)}`)
  return `from ${versioned(scan.source.versionId, scan.view.name)} where ${tests.join(' and ')}`
}

/** `from … where … order by … limit …` for a slice of the scan's rows. */
export function sliceSql(scan: Scan, slice: Slice, bind: Bind): string {
  return `${scanSql(scan, bind, slice)} ${orderSql(scan, slice, bind)}`
}

function orderSql({ view }: Scan, { order, limit }: Slice, bind: Bind): string {
  return `order by ${keyColumns(view).map((column) => `${column} ${order}`)} limit ${bind(limit)}`
}

/**
 * Whether to look for the rows in no order first, judged by the nearest ones. Asked for an order,
 * a planner that takes a rare value for a common one walks the primary key of a whole partition.
 */
export async function seemsRare(db: Queryable, scan: Scan, start: Omit<Slice, 'limit'>): Promise<boolean> {
  if (!scan.conditions.some((condition) => condition.guessed)) return false
  const hits = await db.rows(
    ...statement((bind) => {
      const nearest = sliceSql({ ...scan, conditions: [] }, { ...start, limit: SAMPLED_ROWS }, bind)
      const tests = scan.conditions.map((condition) => condition.sql(bind))
      return `select from (select * ${nearest}) nearest where ${tests.join(' and ')} limit ${COMMON_HITS}`
    }),
  )
  return hits.length < COMMON_HITS
}

export async function readSlice(db: Queryable, scan: Scan, slice: Slice): Promise<Row[]> {
  if (scan.from > scan.to) return []
  const read = async (sql: (bind: Bind) => string): Promise<Row[]> => {
    const rows = await db.rows<Row['columns']>(...statement((bind) => `select ${selectList(scan.view)}${sql(bind)}`))
    return rows.map((columns) => new Row(scan.view, scan.source, columns))
  }
  if (await seemsRare(db, scan, slice)) {
    const rows = await read(
      (bind) => `, found from (
        select *, count(*) over () as found from (select * ${scanSql(scan, bind, slice)} limit ${FEW_ROWS + 1}) few
        ${orderSql(scan, slice, bind)}) sorted ${orderSql(scan, slice, bind)}`,
    )
    if (Number(rows[0]?.columns.found ?? 0) <= FEW_ROWS) return rows
  }
  return read((bind) => ` ${sliceSql(scan, slice, bind)}`)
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
