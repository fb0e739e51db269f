import type { Queryable } from '../database.ts'
import { statement } from './conditions.ts'
import { type Scan, type Slice, scanSql, seemsRare, sliceSql } from './scan.ts'

export interface Total {
  count: number
  approximate: boolean
}

/** A cheap count is exact up to this many rows of each source. */
const COUNTED_ROWS = 1_000
const ESTIMATE_LIFE_MS = 10_000
const MOST_ESTIMATES = 500

/** An estimate can cost ten pages' work, and a client that turns pages asks for the same one each time. */
const estimates = new WeakMap<object, Map<string, { count: number; expires: number }>>()

export async function countScans(db: Queryable, scans: Scan[], how: 'cheap' | 'exact'): Promise<Total> {
  const total = { count: 0, approximate: false }
  for (const scan of scans.filter(({ from, to }) => from <= to)) {
    const part = how === 'exact' ? exactly(await countUpTo(db, scan, null)) : await countCheaply(db, scan)
    total.count += part.count
    total.approximate ||= part.approximate
  }
  return total
}

function exactly(count: number): Total {
  return { count, approximate: false }
}

async function countUpTo(db: Queryable, scan: Scan, limit: number | null): Promise<number> {
  const [row] = await db.rows<{ count: string }>(
    ...statement((bind) => `select count(*) from (select ${scanSql(scan, bind)} limit ${limit}) matching`),
  )
  return Number(row?.count)
}

async function countCheaply(db: Queryable, scan: Scan): Promise<Total> {
  const { source, from, to } = scan
  const size = scan.view.size?.(source)
  const unfiltered = scan.conditions.length === 0 && from === source.firstBlock && to === source.block
  if (unfiltered && size !== undefined) return exactly(size)

  // A spelling stands for one source of one version in one database.
  const recent = estimates.get(source.spelling) ?? new Map()
  estimates.set(source.spelling, recent)
  const key = JSON.stringify(statement((bind) => scanSql({ ...scan, to: to === source.block ? -1 : to }, bind)))
  const known = recent.get(key)
  if (known && known.expires > Date.now()) return { count: known.count, approximate: true }

  const total = await estimate(db, scan, size ?? Infinity)
  if (recent.size >= MOST_ESTIMATES) recent.clear()
  if (total.approximate) recent.set(key, { count: total.count, expires: Date.now() + ESTIMATE_LIFE_MS })
  return total
}

/** Counts the newest rows, and past the bound assumes that older blocks are as dense. */
async function estimate(db: Queryable, scan: Scan, most: number): Promise<Total> {
  const limit = COUNTED_ROWS + 1
  const slice: Slice = { order: 'desc', after: [], limit }
  const few = (await seemsRare(db, scan, slice)) ? await countUpTo(db, scan, limit) : limit
  if (few < limit) return exactly(few)
  const [newest] = await db.rows<{ count: number; reached: number }>(
    ...statement(
      (bind) => `select count(*)::int, min(block_number)::float8 as reached
        from (select block_number ${sliceSql(scan, slice, bind)}) newest`,
    ),
  )
  if (!newest || newest.count < limit) return exactly(newest?.count ?? 0)
  const scaled = Math.round((limit * (scan.to - scan.from + 1)) / (scan.to - newest.reached + 1))
  return { count: Math.max(limit, Math.min(scaled, most)), approximate: true }
}
