import { z } from 'zod'
import { type BlockView, type Key, keyColumns, type Row } from './block-view.ts'
import { statement } from './conditions.ts'
import type { Filter } from './filter.ts'
import { decodeCursor, encodeCursor } from './page-cursor.ts'
import { badParameter, isInt64 } from './parameters.ts'
import type { Snapshot } from './reader.ts'
import { type Order, readSlice, type Scan, sliceSql } from './scan.ts'
import { scansOf } from './sums.ts'
import { countScans, type Total } from './total.ts'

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

/** Each source's rows in chain order, merged by block time. */
export async function readPage(snapshot: Snapshot, view: BlockView, request: PageRequest): Promise<Page> {
  const { filter, limit, offset = 0 } = request
  const resumed = request.cursor === undefined ? null : readCursor(view, request.cursor, request.order)
  const order = resumed?.order ?? request.order ?? 'desc'
  const scans = await scansOf(snapshot, view, filter)
  const positions = resumed?.positions ?? (await skipRows(snapshot, scans, order, offset))

  const queues: Row[][] = []
  for (const scan of scans) {
    const { name, block } = scan.source
    queues.push(await readSlice(snapshot, scan, { order, after: positions.get(name) ?? [], limit: limit + 1 }))
    // Otherwise blocks that arrive later would turn up in the middle of a walk towards the past.
    if (order === 'desc' && !positions.has(name)) positions.set(name, [String(block + 1)])
  }
  const rows = merge(queues, order, limit)
  for (const row of rows) positions.set(row.source.name, row.key)

  const more = queues.some((queue) => queue.length > 0)
  const whole = !more && !resumed && offset === 0
  let total: Total | null = whole ? { count: rows.length, approximate: false } : null
  if (!total && request.count) total = await countScans(snapshot, scans, request.count)
  return { rows, nextCursor: more ? encodeCursor([order, [...positions]]) : null, total }
}

function readCursor(view: BlockView, cursor: string, asked?: Order): { order: Order; positions: Positions } {
  const block = z.string().regex(/^(0|[1-9]\d{0,15})$/)
  const key = z.tuple([block], z.string().refine(isInt64)).refine((parts) => parts.length <= keyColumns(view).length)
  const [order, entries] = decodeCursor(cursor, z.tuple([z.enum(['asc', 'desc']), z.array(z.tuple([z.string(), key]))]))
  if (asked && asked !== order) throw badParameter('cursor', `belongs to order=${order}`)
  return { order, positions: new Map(entries) }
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
  if (offset === 0 || !scans[0]) return new Map()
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
