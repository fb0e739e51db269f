import { ChainsinkError } from '#core'
import type { Queryable } from '#postgres'
import type { ViewInfo } from '../relations/catalog.ts'
import { readView } from '../relations/query.ts'
import type { ColumnTest, Where } from '../relations/where.ts'

/** The final rows of one source on one UTC day. */
export interface Day {
  rows: number
  /** The sum of the rows' hashes, so that the rows of later blocks can be added to it. */
  checksum: string
  fromBlock: number
  toBlock: number
  /** The size of its file; null until that has been written. */
  bytes: number | null
}

/** By date, such as `2024-05-01`. */
export type Days = Record<string, Day>

/** The days of the blocks after one, or from the first, up to `final`. The rows themselves stay in the database. */
export async function surveyDays(
  db: Queryable,
  view: ViewInfo,
  source: string,
  blocks: { after: number | null; final: number },
): Promise<Days> {
  const found = await readView<Day & { date: string | null }>(
    db,
    view,
    `select v.block_time::date::text as date, count(*)::float8 as rows,
       sum(hashtextextended(row(v.*)::text, 0))::text as checksum,
       min(v.block_number)::float8 as "fromBlock", max(v.block_number)::float8 as "toBlock", null as bytes
     from ${view.relation} v where v.source = $1 and v.block_number <= $2::bigint and ($3::bigint is null or v.block_number > $3)
     group by v.block_time::date order by v.block_time::date`,
    [source, blocks.final, blocks.after],
  )
  const days: Days = {}
  for (const { date, ...day } of found) {
    if (date === null || !/^[\d-]+$/.test(date)) {
      throw new ChainsinkError('view_failed', `A row of ${view.name} in block ${day.fromBlock} belongs to no day.`, {
        remedy: `Its block_time is ${date}. Correct the view, or leave such rows out of it.`,
      })
    }
    days[date] = day
  }
  return days
}

/** Days with the rows of later blocks added. */
export function extendDays(earlier: Days, later: Days): Days {
  const days = { ...earlier, ...later }
  for (const [date, day] of Object.entries(later)) {
    const before = earlier[date]
    if (!before) continue
    const checksum = String(BigInt(before.checksum) + BigInt(day.checksum))
    days[date] = { ...day, rows: before.rows + day.rows, checksum, fromBlock: before.fromBlock }
  }
  return days
}

/** Days as just surveyed, of which those that hold the same rows as before keep their files. */
export function keepUnchanged(earlier: Days, surveyed: Days): Days {
  const entries = Object.entries(surveyed).map(([date, day]) => {
    const before = earlier[date]
    return [date, before?.rows === day.rows && before.checksum === day.checksum ? before : day]
  })
  return Object.fromEntries(entries)
}

/** The blocks let an index find the rows. The time is needed too, since not every chain's clock only goes forward. */
export function rowsOfDay(source: string, date: string, { fromBlock, toBlock }: Day): Where {
  const test = (column: string, operator: ColumnTest['operator'], value: string | number): ColumnTest => ({
    column,
    operator,
    values: [String(value)],
  })
  return {
    and: [
      test('source', 'eq', source),
      test('block_number', 'gte', fromBlock),
      test('block_number', 'lte', toBlock),
      test('block_time', 'gte', `${date} 00:00`),
      test('block_time', 'lt', `${date} 24:00`),
    ],
  }
}
