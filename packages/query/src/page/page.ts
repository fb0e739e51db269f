import { z } from 'zod'
import { badParameter } from '#core/parameters'
import { type Statement, statement } from '#postgres/statement'
import { type Filter, selectsSource } from '../filter/filter.ts'
import { isInt64 } from '../filter/parameters.ts'
import type { Plan, Reader } from '../read/reader.ts'
import type { Snapshot, SourceView } from '../read/snapshot.ts'
import { type BlockView, type Key, keyColumns, Row } from '../resources/block-view.ts'
import { scansOf } from '../resources/sums.ts'
import { badCursor, decodeCursor, encodeCursor } from './page-cursor.ts'
import {
  accountScan,
  hasOnePlan,
  type Order,
  type Scan,
  type Slice,
  scanOnwards,
  sliceSql,
  sliceStatement,
} from './scan.ts'
import { countCheaply, countScans, type Tally, type Total, tallyStatement } from './total.ts'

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
  rows: Row[]
  nextCursor: string | null
  total: Total | null
}

/** The last key given out, by source. */
type Positions = Map<string, Key>

interface Start {
  order: Order
  positions: Positions
}

const cursorSchema = z.tuple([
  z.enum(['asc', 'desc']),
  z.array(z.tuple([z.string(), z.tuple([z.string().regex(/^(0|[1-9]\d{0,15})$/)], z.string().refine(isInt64))])),
])

/** As `readPage` on a snapshot of its own, in one round trip unless a statement needs another's result. */
export async function fetchPage(reader: Reader, view: BlockView, request: PageRequest): Promise<Page> {
  const { filter, offset, count } = request
  const start = startOf(view, request)
  const inSteps = offset || count === 'exact' || filter.fromTime !== undefined || filter.toTime !== undefined
  const page = inSteps ? null : await reader.readAtOnce((sources) => planAtOnce(view, sources, start, request))
  return page ?? reader.read((snapshot) => readPage(snapshot, view, request))
}

/** Gives no page where it has assumed wrongly. */
function planAtOnce(
  view: BlockView,
  sources: SourceView[],
  start: Start,
  request: PageRequest,
): Plan<Page | null> | null {
  const { filter } = request
  if (filter.sources?.some((name) => !sources.some((source) => source.name === name))) return null
  const selected = sources.filter(({ name }) => selectsSource(filter, name))
  const objections: Statement[] = []
  const scans = selected.map((source) => {
    const scan = scanOnwards(view, source, filter)
    const quicker = accountScan(scan)
    if (quicker) objections.push(quicker.objection)
    return quicker?.scan ?? scan
  })
  const page = planPage(scans, start, request)
  return {
    statements: [...objections, ...page.statements],
    keepPlans: scans.every((scan) => hasOnePlan(scan, start.positions.size > 0)),
    finish: (results, now) =>
      results.splice(0, objections.length).flat().length > 0 ? null : page.finish(results, now),
  }
}

/** Each source's rows in chain order, merged by block time. */
export async function readPage(snapshot: Snapshot, view: BlockView, request: PageRequest): Promise<Page> {
  const start = startOf(view, request)
  const scans = await scansOf(snapshot, view, request.filter)
  if (request.offset && request.cursor === undefined) {
    start.positions = await skipRows(snapshot, scans, start.order, request.offset)
  }
  const plan = planPage(scans, start, request)
  const results: unknown[][] = []
  for (const one of plan.statements) results.push(await snapshot.rows(...one))
  const page = plan.finish(results, await snapshot.sources())
  if (request.count === 'exact') page.total ??= { count: await countScans(snapshot, scans), approximate: false }
  return page
}

function startOf(view: BlockView, { cursor, order: asked }: PageRequest): Start {
  if (cursor === undefined) return { order: asked ?? 'desc', positions: new Map() }
  const [order, entries] = decodeCursor(cursor, cursorSchema)
  if (entries.some(([, key]) => key.length > keyColumns(view).length)) throw badCursor()
  if (asked && asked !== order) throw badParameter('cursor', `belongs to order=${order}`)
  return { order, positions: new Map(entries) }
}

function planPage(scans: Scan[], { order, positions }: Start, request: PageRequest): Plan<Page> {
  const { limit, cursor, offset } = request
  const parts = scans.map((scan) => {
    const slice = { order, after: positions.get(scan.source.name) ?? [], limit: limit + 1 }
    return planPart(scan, slice, request.count === 'cheap')
  })
  const finish: Plan<Page>['finish'] = (results, sources) => {
    const read = parts.map((part) => part.finish(results.splice(0, part.statements.length), sources))
    const queues = read.map(({ rows }) => rows)
    const rows = merge(queues, order, limit)
    const reached = new Map(positions)
    // Otherwise blocks that arrive later would turn up in the middle of a walk towards the past.
    for (const { source } of order === 'desc' ? read : []) {
      if (!reached.has(source.name)) reached.set(source.name, [String(source.block + 1)])
    }
    for (const row of rows) reached.set(row.source.name, row.key)

    const more = queues.some((queue) => queue.length > 0)
    const whole = !more && cursor === undefined && !offset
    const counted = request.count === 'cheap' ? addUp(read.flatMap(({ total }) => total ?? [])) : null
    const total = whole ? { count: rows.length, approximate: false } : counted
    return { rows, nextCursor: more ? encodeCursor([order, [...reached]]) : null, total }
  }
  return { statements: parts.flatMap((part) => part.statements), finish }
}

/** One source's share of a page. */
function planPart(scan: Scan, slice: Slice, counts: boolean): Plan<{ source: SourceView; rows: Row[]; total?: Total }> {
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
      const rows = (results[0] ?? []).map((columns) => new Row(scan.view, source, columns as Row['columns']))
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
function merge(queues: Row[][], order: Order, limit: number): Row[] {
  const rows: Row[] = []
  const sign = order === 'asc' ? 1 : -1
  const inTurn = order === 'asc' ? queues : queues.toReversed()
  while (rows.length < limit) {
    let next: Row[] = []
    for (const queue of inTurn) if (queue[0] && (!next[0] || sign * (queue[0].time - next[0].time) < 0)) next = queue
    const row = next.shift()
    if (!row) break
    rows.push(row)
  }
  return rows
}

/** Where each source stands after the first `offset` rows of the merged order. */
async function skipRows(snapshot: Snapshot, scans: Scan[], order: Order, offset: number): Promise<Positions> {
  if (!scans[0]) return new Map()
  const columns = keyColumns(scans[0].view)
  const sorted = (names: string[], direction: Order): string => names.map((name) => `${name} ${direction}`).join(', ')
  const last = await snapshot.rows<{ turn: number; key: Key }>(
    ...statement((bind) => {
      const slices = scans.map(
        (scan, turn) =>
          `(select ${turn} as turn, block_time, ${columns} ${sliceSql(scan, { order, after: [], limit: offset }, bind)})`,
      )
      return `select distinct on (turn) turn, array[${columns}]::text[] as key
        from (select * from (${slices.join(' union all ')}) slices
          order by ${sorted(['block_time', 'turn', ...columns], order)} limit ${bind(offset)}) skipped
        order by turn, ${sorted(columns, order === 'asc' ? 'desc' : 'asc')}`
    }),
  )
  return new Map(last.map(({ turn, key }) => [(scans[turn] as Scan).source.name, key]))
}
