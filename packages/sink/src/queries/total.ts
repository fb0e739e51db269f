import type { Queryable } from '../database.ts'
import { statement } from './conditions.ts'
import { type Scan, scanSql, sliceSql } from './scan.ts'

export interface Total {
  count: number
  approximate: boolean
}

/** A cheap count is exact up to this many rows of each source. */
const COUNTED_ROWS = 1_000

export async function countScans(db: Queryable, scans: Scan[], how: 'cheap' | 'exact'): Promise<Total> {
  const total = { count: 0, approximate: false }
  for (const scan of scans.filter(({ from, to }) => from <= to)) {
    const { count, approximate } = how === 'exact' ? await countAll(db, scan) : await estimate(db, scan)
    total.count += count
    total.approximate ||= approximate
  }
  return total
}

async function countAll(db: Queryable, scan: Scan): Promise<Total> {
  const [row] = await db.rows<{ count: string }>(...statement((bind) => `select count(*) ${scanSql(scan, bind)}`))
  return { count: Number(row?.count), approximate: false }
}

/** Counts the newest rows, and past the bound assumes that older blocks are as dense. */
async function estimate(db: Queryable, scan: Scan): Promise<Total> {
  const { source, from, to } = scan
  const size = scan.view.size?.(source)
  if (size !== undefined && scan.conditions.length === 0 && from === source.firstBlock && to === source.block) {
    return { count: size, approximate: false }
  }
  const [newest] = await db.rows<{ count: number; reached: number }>(
    ...statement(
      (bind) => `select count(*)::int, min(block_number)::float8 as reached
        from (select block_number ${sliceSql(scan, { order: 'desc', after: [], limit: COUNTED_ROWS + 1 }, bind)}) newest`,
    ),
  )
  if (!newest || newest.count <= COUNTED_ROWS) return { count: newest?.count ?? 0, approximate: false }
  const scaled = Math.round((newest.count * (to - from + 1)) / (to - newest.reached + 1))
  return { count: Math.max(newest.count, Math.min(scaled, size ?? scaled)), approximate: true }
}
