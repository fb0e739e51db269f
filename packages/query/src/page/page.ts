import { z } from 'zod'
import { badParameter } from '#core'
import { type Statement, statement } from '#postgres'
import type { Filter } from '../filter/filter.ts'
import { isInt64 } from '../filter/parameters.ts'
import type { Planner } from '../read/guess.ts'
import { lookUp, type Plan, runInSteps } from '../read/plan.ts'
import type { Reader } from '../read/reader.ts'
import type { Snapshot } from '../read/snapshot.ts'
import type { SourceView } from '../read/source-view.ts'
import { BlockRow, type BlockView, type Key, keyColumns } from '../resources/block-view.ts'
import { badCursor, decodeCursor, encodeCursor } from './page-cursor.ts'
import { hasOnePlan, type Order, planScans, type Scan, type Slice, sliceSql, sliceStatement } from './scan.ts'
import { countCheaply, planCount, type Tally, type Total, tallyStatement } from './total.ts'

export interface PageRequest {
  filter: Filter
  limit: number
  /** Omitted: the cursor's, else `desc`. */
  order?: Order
  cursor?: string
  /** Rows to pass over, in place of a cursor. The cost grows with it. */
  offset?: number
  /** Omitted: no total is wanted. */
  count?: 'cheap' | 'exact'
}

export interface Page {
  rows: BlockRow[]
  nextCursor: string | null
  total: Total | null
}

/** The last key given out, by source. */
type Positions = Map<string, Key>

interface Start {
  order: Order
  positions: Positions
}

/** One source's share of a page. */
interface Share {
  source: SourceView
  rows: BlockRow[]
  total?: Total
}

/** The statements for a share, and what to make of their rows. `sources` are those that the statements saw. */
interface Part {
  statements: Statement[]
  finish(results: unknown[][], sources: SourceView[]): Share
}

const cursorSchema = z.tuple([
  z.enum(['asc', 'desc']),
  z.array(z.tuple([z.string(), z.tuple([z.string().regex(/^(0|[1-9]\d{0,15})$/)], z.string().refine(isInt64))])),
])

/** A page on a snapshot of its own. */
export async function fetchPage(reader: Reader, view: BlockView, request: PageRequest): Promise<Page> {
  return reader.run(pagePlanner(view, request))
}

/** A page on a snapshot that other reads share. */
export async function readPage(snapshot: Snapshot, view: BlockView, request: PageRequest): Promise<Page> {
  const planner = pagePlanner(view, request)
  return runInSteps(snapshot, planner(await snapshot.sources()))
}

/** It refuses a bad cursor at once, before the database is asked. */
export function pagePlanner(view: BlockView, request: PageRequest): Planner<Page> {
  const start = startOf(view, request)
  return (sources) => planPage(view, sources, start, request)
}

/** Each source's rows in chain order, merged by block time. */
function* planPage(view: BlockView, sources: SourceView[], start: Start, request: PageRequest): Plan<Page> {
  const { filter, cursor, offset, count } = request
  const { order } = start
  const scans = yield* planScans(view, sources, filter)
  const positions = offset && cursor === undefined ? yield* skipRows(scans, order, offset) : start.positions
  const parts = scans.map((scan) => {
    const slice = { order, after: positions.get(scan.source.name) ?? [], limit: request.limit + 1 }
    return partOf(scan, slice, count === 'cheap')
  })
  const { results, sources: seen = sources } = yield {
    role: count === 'exact' ? 'lookup' : 'last',
    statements: parts.flatMap((part) => part.statements),
    keepPlans: scans.every((scan) => hasOnePlan(scan, positions.size > 0)),
  }
  const shares = parts.map((part) => part.finish(results.splice(0, part.statements.length), seen))
  const page = joinShares(shares, { order, positions }, request)
  if (count === 'exact') page.total ??= { count: yield* planCount(scans), approximate: false }
  return page
}

function startOf(view: BlockView, { cursor, order: asked }: PageRequest): Start {
  if (cursor === undefined) return { order: asked ?? 'desc', positions: new Map() }
  const [order, entries] = decodeCursor(cursor, cursorSchema)
  if (entries.some(([, key]) => key.length > keyColumns(view).length)) throw badCursor()
  if (asked && asked !== order) throw badParameter('cursor', `belongs to order=${order}`)
  return { order, positions: new Map(entries) }
}

function joinShares(shares: Share[], { order, positions }: Start, request: PageRequest): Page {
  const { limit, cursor, offset } = request
  const queues = shares.map(({ rows }) => rows)
  const rows = merge(queues, order, limit)
  const reached = new Map(positions)
  // Otherwise blocks that arrive later would turn up in the middle of a walk towards the past.
  for (const { source } of order === 'desc' ? shares : []) {
    if (!reached.has(source.name)) reached.set(source.name, [String(source.block + 1)])
  }
  for (const row of rows) reached.set(row.source.name, row.key)

  const more = queues.some((queue) => queue.length > 0)
  const whole = !more && cursor === undefined && !offset
  const counted = request.count === 'cheap' ? addUp(shares.flatMap(({ total }) => total ?? [])) : null
  const total = whole ? { count: rows.length, approximate: false } : counted
  return { rows, nextCursor: more ? encodeCursor([order, [...reached]]) : null, total }
}

function partOf(scan: Scan, slice: Slice, counts: boolean): Part {
  const count = counts ? countCheaply(scan) : undefined
  const statements: Statement[] = []
  if (count?.needsTally && slice.order === 'desc' && slice.after.length === 0) {
    statements.push(tallyStatement(scan, slice.limit))
  } else if (scan.from <= scan.to) {
    statements.push(sliceStatement(scan, slice))
    if (count?.needsTally) statements.push(tallyStatement(scan, 1))
  }
  return {
    statements,
    finish(results, sources) {
      const source = sources.find(({ name }) => name === scan.source.name) as SourceView
      const rows = (results[0] ?? []).map((columns) => new BlockRow(scan.view, source, columns as BlockRow['columns']))
      return { source, rows, total: count?.total(source, results.at(-1)?.[0] as Tally | undefined) }
    },
  }
}

function addUp(totals: Total[]): Total {
  return {
    count: totals.reduce((sum, { count }) => sum + count, 0),
    approximate: totals.some(({ approximate }) => approximate),
  }
}

/** Takes rows off the queues, which are in the order of their sources' names. */
function merge(queues: BlockRow[][], order: Order, limit: number): BlockRow[] {
  const rows: BlockRow[] = []
  const sign = order === 'asc' ? 1 : -1
  const byName = order === 'asc' ? queues : queues.toReversed()
  while (rows.length < limit) {
    let next: BlockRow[] = []
    for (const queue of byName) if (queue[0] && (!next[0] || sign * (queue[0].time - next[0].time) < 0)) next = queue
    const row = next.shift()
    if (!row) break
    rows.push(row)
  }
  return rows
}

/** Where each source stands after the first `offset` rows of the merged order. */
function* skipRows(scans: Scan[], order: Order, offset: number): Plan<Positions> {
  if (!scans[0]) return new Map()
  const columns = keyColumns(scans[0].view)
  const sorted = (names: string[], direction: Order): string => names.map((name) => `${name} ${direction}`).join(', ')
  const last = yield* lookUp<{ scanIndex: number; key: Key }>(
    statement((bind) => {
      const slices = scans.map(
        (scan, index) =>
          `(select ${index} as scan_index, block_time, ${columns} ${sliceSql(scan, { order, after: [], limit: offset }, bind)})`,
      )
      return `select distinct on (scan_index) scan_index as "scanIndex", array[${columns}]::text[] as key
        from (select * from (${slices.join(' union all ')}) slices
          order by ${sorted(['block_time', 'scan_index', ...columns], order)} limit ${bind(offset)}) skipped
        order by scan_index, ${sorted(columns, order === 'asc' ? 'desc' : 'asc')}`
    }),
  )
  return new Map(last.map(({ scanIndex, key }) => [(scans[scanIndex] as Scan).source.name, key]))
}
