import type { Aggregate } from '#sink/rollups'

/** In minutes, but for the two that begin with the calendar's. */
export type Period = number | 'week' | 'month'

export interface MeasureSpec {
  aggregate: Aggregate
  /** A column, SQL on one row, or `*`. */
  of: string
}

/** An entry of `[[rollups]]`. */
export interface RollupSpec {
  name: string
  description?: string
  from: string
  every: Period
  time: string
  where?: string
  groupBy?: string[]
  columns: Record<string, MeasureSpec>
}

const PERIOD = /^(\d{1,6})? *(m|min|minute|h|hour|d|day|w|week|mo|month)s?$/
const MINUTES: Record<string, number> = { m: 1, h: 60, d: 1440, w: 10_080 }
const LONGEST_MINUTES = 31 * 1440

export function parsePeriod(text: string): Period {
  const [, digits = '1', unit = ''] = PERIOD.exec(text.trim().toLowerCase().replace(/ms$/, '')) ?? []
  const count = Number(digits)
  if (count === 1 && unit.startsWith('mo')) return 'month'
  const minutes = unit.startsWith('mo') ? 0 : count * (MINUTES[unit.charAt(0)] ?? 0)
  if (minutes === MINUTES.w) return 'week'
  if (minutes >= 1 && minutes <= LONGEST_MINUTES) return minutes
  throw new Error('must be from a minute to a month, such as "5min", "hour", "4h", "day", "week" or "month"')
}

export function parseMeasure(text: string): MeasureSpec {
  const [, word = '', distinct, inner = ''] =
    /^(count|sum|min|max|first|last)\s*\(\s*(distinct\b)?(.*)\)$/is.exec(text.trim()) ?? []
  const [aggregate, of] = [word.toLowerCase() as Aggregate, inner.trim()]
  const fits = aggregate === 'count' ? !distinct || of !== '*' : !distinct && of !== '*'
  if (of && fits && closesNothing(of)) return { aggregate: distinct ? 'distinct' : aggregate, of }
  throw new Error(
    'must be one of count(*), count(x), count(distinct x), sum(x), min(x), max(x), first(x) and last(x); ' +
      'work out an average or a ratio when you read the view',
  )
}

/** False for the inside of `sum(a) / sum(b)`. */
function closesNothing(sql: string): boolean {
  let depth = 0
  for (const [token] of sql.matchAll(/'[^']*'|"[^"]*"|[()]/g)) {
    if (token === '(') depth++
    if (token === ')' && --depth < 0) return false
  }
  return true
}

/** SQL for the start of the bucket that holds a time. It is the same in every session's time zone. */
export function bucketOf(time: string, period: Period): string {
  if (period === 'month') return `date_trunc('month', ${time} at time zone 'UTC') at time zone 'UTC'`
  const minutes = period === 'week' ? (MINUTES.w as number) : period
  const origin = minutes % (MINUTES.w as number) === 0 ? '1969-12-29' : '1970-01-01'
  return `date_bin('${minutes} minutes', ${time}, '${origin} 00:00+00')`
}
