import type { BlockSpan } from '#core'
import { type Bind, escapeLiteral, type Queryable, type Statement, statement } from '#postgres'
import { accountKey, GROUP_BLOCKS, hasAccountKey, keyOf, LISTED } from '#sink/rows'
import { versioned } from '#sink/versions'
import type { Account, Condition } from '../filter/condition.ts'
import { conditionsOf } from '../filter/conditions.ts'
import type { Filter } from '../filter/filter.ts'
import { findsNothing, lookUp, type Plan, runInSteps } from '../read/plan.ts'
import { planSelection } from '../read/snapshot.ts'
import type { SourceView } from '../read/source-view.ts'
import { BlockRow, type BlockView, type Key, keyColumns, selectList } from '../resources/block-view.ts'

export type Order = 'asc' | 'desc'

/** The rows of one source that a filter selects. `to` is infinite where they run up to the newest block. */
export interface Scan extends BlockSpan {
  view: BlockView
  source: SourceView
  conditions: Condition[]
  /** Set by `accountScan`. */
  account?: Account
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
/** An account with this many rows beyond a slice, in the same groups of blocks, is quicker found by walking. */
const BUSY_ROWS = 1_000
const SAMPLED_ROWS = 300
const COMMON_HITS = 4

/** A scan of some blocks. Time filters are applied row by row, so keep the span short. */
export function scanWithin(view: BlockView, source: SourceView, filter: Filter, span: BlockSpan): Scan {
  return {
    view,
    source,
    conditions: conditionsOf(filter, source.spelling, source.chainId),
    from: Math.max(span.from, filter.fromBlock ?? span.from),
    to: Math.min(span.to, filter.toBlock ?? span.to),
  }
}

/** A scan of all that a source holds, with time filters turned into block bounds. It stays right as blocks arrive. */
export function* planScan(view: BlockView, source: SourceView, filter: Filter): Plan<Scan> {
  const scan = scanWithin(view, source, filter, { from: source.firstBlock, to: Infinity })
  if (filter.fromTime !== undefined) scan.from = yield* firstBlockAt(scan, filter.fromTime)
  if (filter.toTime !== undefined) scan.to = (yield* firstBlockAt(scan, filter.toTime + 1)) - 1
  const indexed = accountScan(scan)
  return indexed && (yield* findsNothing(indexed.listedRow)) ? indexed.scan : scan
}

/** A scan of each source that the filter selects. */
export function* planScans(view: BlockView, sources: SourceView[], filter: Filter): Plan<Scan[]> {
  const scans: Scan[] = []
  for (const source of yield* planSelection(sources, filter.sources, filter.chainIds))
    scans.push(yield* planScan(view, source, filter))
  return scans
}

export function scanSource(db: Queryable, view: BlockView, source: SourceView, filter: Filter): Promise<Scan> {
  return runInSteps(db, planScan(view, source, filter))
}

/** The same scan through an account's index. It is the same unless `listedRow` finds a row that holds accounts in a list. */
function accountScan(scan: Scan): { scan: Scan; listedRow: Statement } | undefined {
  // Without the index, both statements would read every row, however few blocks are asked for.
  if (scan.source.unindexed) return undefined
  // Of several arguments, the index on all of them finds the rarest.
  const [only, ...others] = scan.conditions.filter(({ guessed }) => guessed)
  if (!only?.account || others.length > 0) return undefined
  const { account, test } = only
  const { argument, spellings } = account
  const sql = (bind: Bind): string =>
    unplanned(`args -> '${argument}' = any(${bind(spellings.map((one) => JSON.stringify(one)))}::jsonb[])`)
  // Asked for that key itself, the planner may expect to meet it early in the table, and read it all.
  const lowest = `select ${accountKey(argument)} as key ${sourceSql(scan)} and ${hasAccountKey(argument)} order by 1 limit 1`
  return {
    scan: { ...scan, account, conditions: scan.conditions.map((one) => (one === only ? { sql, test } : one)) },
    listedRow: [`select from (${lowest}) lowest where key = ${LISTED}`, []],
  }
}

/** `from … where …` for the scan's rows, or for those beyond a key. */
export function scanSql(scan: Scan, bind: Bind, { order, after }: Omit<Slice, 'limit'> = WHOLE): string {
  let { from, to } = scan
  let place: string[] = []
  if (after.length > 0) {
    const key = after.map((part) => `${bind(part)}::bigint`)
    place.push(`(${keyColumns(scan.view).slice(0, key.length)}) ${order === 'asc' ? '>' : '<'} (${key})`)
    // A row comparison alone would prune no partition.
    if (order === 'asc') from = Math.max(from, Number(after[0]))
    else to = Math.min(to, Number(after[0]))
  }
  place.push(`block_number >= ${bind(from)}`)
  if (to < Infinity) place.push(`block_number <= ${bind(to)}`)
  if (scan.account) {
    const { argument, spellings } = scan.account
    const [low, high] = [from, Math.min(to, Number.MAX_SAFE_INTEGER)].map((block) =>
      keyOf(bind(spellings[0]), `${bind(block)}::bigint`),
    )
    place = [
      hasAccountKey(argument),
      `${accountKey(argument)} between ${low} and ${high}`,
      unplanned(place.join(' and ')),
    ]
  }
  return `${sourceSql(scan)} and ${[...scan.conditions.map((condition) => condition.sql(bind)), ...place].join(' and ')}`
}

/** The name is spelled out, so that a plan which is kept neither holds nor locks other sources' partitions. */
function sourceSql({ source, view }: Scan): string {
  return `from ${versioned(source.storeId, view.name)} where source = ${escapeLiteral(source.name)}`
}

/** For a test that an index has nearly settled. The planner then neither counts it twice nor turns to another index. */
function unplanned(test: string): string {
  return `coalesce(${test}, false)`
}

/** Whether one plan suits the scan's statements whatever their values. A common name and a rare one need two. */
export function hasOnePlan({ account, conditions, to }: Scan, resumes: boolean): boolean {
  if (conditions.length === (account ? 1 : 0)) return true
  // Between two bounds that it cannot see, the planner expects few rows, and may read them all.
  return to === Infinity && !resumes && conditions.every(({ alwaysRare }) => alwaysRare)
}

/** `from … order by … limit …` for a slice of the scan's rows. */
export function sliceSql(scan: Scan, slice: Slice, bind: Bind): string {
  if (scan.account) return accountSql(scan, scan.account, slice, bind)
  return scan.conditions.some(({ guessed }) => guessed) ? guessedSql(scan, slice, bind) : orderedSql(scan, slice, bind)
}

function orderedSql(scan: Scan, slice: Slice, bind: Bind): string {
  return `${scanSql(scan, bind, slice)} ${orderSql(scan, slice, bind)}`
}

export function orderSql({ view }: Scan, { order, limit }: Slice, bind: Bind): string {
  return `order by ${keyColumns(view).map((column) => `${column} ${order}`)} limit ${bind(limit)}`
}

/**
 * The index orders groups of blocks, so whole groups are read and then sorted. If that is too many rows,
 * they lie close together, and the primary key is walked from there instead. Only one branch of the union runs.
 */
function accountSql(scan: Scan, { argument }: Account, slice: Slice, bind: Bind): string {
  const { order, limit } = slice
  const [most, inOrder] = [`${bind(limit + BUSY_ROWS)}::bigint`, orderSql(scan, slice, bind)]
  const fromFirstGroup =
    order === 'asc'
      ? `block_number >= (select min(block_number) & ${-GROUP_BLOCKS} from groups)`
      : `block_number <= (select max(block_number) | ${GROUP_BLOCKS - 1} from groups)`
  // A limit that the planner cannot see makes it favour the plan that gives its first rows soonest.
  return `from (
    with groups as (
      select * from (select *, ${accountKey(argument)} as key ${scanSql(scan, bind, slice)}
        order by key ${order} limit (select ${most})) keyed
      order by key ${order} fetch first ${bind(limit)} rows with ties),
    complete as (select count(*) < ${most} from groups)
    select * from groups where (table complete)
    union all select *, 0 from (
      select * ${scanSql({ ...scan, account: undefined }, bind, slice)} and ${fromFirstGroup} ${inOrder}) walked
    where not (table complete)) either ${inOrder}`
}

/**
 * Asked for an order, a planner that takes a rare value for a common one walks the primary key of a
 * whole partition. So if the nearest rows hardly match, all matches are first looked for in no order.
 * Only one branch of the union runs.
 */
function guessedSql(scan: Scan, slice: Slice, bind: Bind): string {
  const nearest = orderedSql({ ...scan, conditions: [] }, { ...slice, limit: SAMPLED_ROWS }, bind)
  const tests = scan.conditions.map((condition) => condition.sql(bind)).join(' and ')
  const [matching, inOrder] = [scanSql(scan, bind, slice), orderSql(scan, slice, bind)]
  return `from (
    with rare as (
      select count(*) < ${COMMON_HITS} from (select from (select * ${nearest}) nearest where ${tests} limit ${COMMON_HITS}) hits),
    few as (select * from (select * ${matching} limit ${FEW_ROWS + 1}) unsorted where (table rare)),
    complete as (select (table rare) and count(*) <= ${FEW_ROWS} from few)
    select * from few where (table complete)
    union all select * from (select * ${matching} ${inOrder}) walked where not (table complete)) either ${inOrder}`
}

export function sliceStatement(scan: Scan, slice: Slice): Statement {
  return statement((bind) => `select ${selectList(scan.view)} ${sliceSql(scan, slice, bind)}`)
}

export async function readSlice(db: Queryable, scan: Scan, slice: Slice): Promise<BlockRow[]> {
  if (scan.from > scan.to) return []
  const rows = await db.rows<BlockRow['columns']>(...sliceStatement(scan, slice))
  const found = rows.map((columns) => new BlockRow(scan.view, scan.source, columns))
  return scan.view.complete?.(db, scan.source, found) ?? found
}

/** Bisects the primary key for the block from which rows are at `time` or later. Block times never fall. */
function* firstBlockAt(scan: Scan, time: number): Plan<number> {
  const [found] = yield* lookUp<{ block: number }>([
    `with recursive search (low, high) as (
       select $2::bigint, $3::bigint + 1
       union all
       select case when probe.early then probe.block_number + 1 else low end,
         case when probe.early then high else (low + high) / 2 end
       from search left join lateral (
         select block_number, block_time < $4 as early from ${versioned(scan.source.storeId, scan.view.name)}
         where source = $1 and block_number >= (low + high) / 2 and block_number < high
         order by block_number limit 1) probe on true
       where low < high)
     select max(low)::float8 as block from search`,
    [scan.source.name, scan.from, Math.min(scan.to, scan.source.block), new Date(time).toISOString()],
  ])
  return found?.block ?? scan.from
}
