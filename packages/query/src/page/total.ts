import { type Statement, statement } from '#postgres'
import { lookUp, type Plan } from '../read/plan.ts'
import type { SourceView } from '../read/source-view.ts'
import { selectList } from '../resources/block-view.ts'
import { orderSql, type Scan, scanSql, sliceSql } from './scan.ts'

export interface Total {
  count: number
  approximate: boolean
}

/** What `tallyStatement` adds to each row: how many of the newest rows it counted, and the oldest block among them. */
export interface Tally {
  counted: number
  /** Whether those were all. */
  complete: boolean
  reached: number
}

/** A cheap count is exact up to this many rows of each source. */
const COUNTED_ROWS = 1_000
/** One account's rows are scattered, and in a source this large each costs a read of its own. */
const LARGE_SOURCE_EVENTS = 100_000
const COUNTED_SCATTERED_ROWS = 100
const ESTIMATE_LIFE_MS = 10_000
const MOST_ESTIMATES = 500

/** An estimate can cost ten pages' work, and a client that turns pages asks for the same one each time. */
const estimates = new WeakMap<object, Map<string, { count: number; expires: number }>>()

export function* planCount(scans: Scan[]): Plan<number> {
  let total = 0
  for (const scan of scans.filter(({ from, to }) => from <= to)) {
    const [row] = yield* lookUp<{ count: string }>(statement((bind) => `select count(*) ${scanSql(scan, bind)}`))
    total += Number(row?.count)
  }
  return total
}

/** The scan's newest rows, each with a `Tally`, so that a first page and its total read the table once. */
export function tallyStatement(scan: Scan, limit: number): Statement {
  const slice = { order: 'desc' as const, after: [], limit }
  const scattered = scan.account && scan.source.events > LARGE_SOURCE_EVENTS
  const most = Math.max(limit, (scattered ? COUNTED_SCATTERED_ROWS : COUNTED_ROWS) + 1)
  return statement((bind) => {
    const inOrder = orderSql(scan, slice, bind)
    return `select ${selectList(scan.view)}, counted, counted < ${bind(most)} as complete, reached from (
      select *, (count(*) over ())::int as counted, (min(block_number) over ())::float8 as reached
      from (select * ${sliceSql(scan, { ...slice, limit: most }, bind)}) newest ${inOrder}) tallied ${inOrder}`
  })
}

/** One scan's cheap total. `source` is the scan's own, as the snapshot that was read saw it. */
export interface Count {
  needsTally: boolean
  total(source: SourceView, tally: Tally | undefined): Total
}

export function countCheaply(scan: Scan): Count {
  const { view, conditions, from, to } = scan
  if (from > to) return { needsTally: false, total: () => exactly(0) }
  const sizeIfWhole = (source: SourceView, last: number): number | undefined =>
    conditions.length === 0 && from === source.firstBlock && to >= last ? view.size?.(source) : undefined
  if (sizeIfWhole(scan.source, Infinity) !== undefined) {
    return { needsTally: false, total: (source) => exactly(view.size?.(source) ?? 0) }
  }

  // A spelling stands for one source of one version in one database.
  const recent = estimates.get(scan.source.spelling) ?? new Map()
  estimates.set(scan.source.spelling, recent)
  const key = JSON.stringify(statement((bind) => scanSql(scan, bind)))
  const known = recent.get(key)
  if (known?.expires > Date.now())
    return { needsTally: false, total: () => ({ count: known.count, approximate: true }) }

  const total: Count['total'] = (source, tally) => {
    if (!tally || tally.complete) return exactly(tally?.counted ?? 0)
    const size = sizeIfWhole(source, source.block)
    if (size !== undefined) return exactly(size)
    const count = extrapolate(scan, source, tally)
    if (recent.size >= MOST_ESTIMATES) recent.clear()
    recent.set(key, { count, expires: Date.now() + ESTIMATE_LIFE_MS })
    return { count, approximate: true }
  }
  return { needsTally: true, total }
}

function exactly(count: number): Total {
  return { count, approximate: false }
}

/** Assumes that older blocks are as dense as those counted. */
function extrapolate({ view, from, to }: Scan, source: SourceView, { counted, reached }: Tally): number {
  const last = Math.min(to, source.block)
  const scaled = Math.round((counted * (last - from + 1)) / (last - reached + 1))
  return Math.max(counted, Math.min(scaled, view.size?.(source) ?? Infinity))
}
