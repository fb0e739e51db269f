import { z } from 'zod'
import { badParameter } from '#core'
import type { Snapshot } from '../read/snapshot.ts'
import { findColumn, type ViewColumn, type ViewInfo } from './catalog.ts'
import { binder, fromWhere, readView } from './query.ts'
import { comparable, type Where } from './where.ts'

export const MEASURES = ['sum', 'avg', 'min', 'max'] as const

export interface TotalsQuery {
  where?: Where
  by: string
  series?: string
  /** Omitted: rows are counted. */
  value?: string
  measure: (typeof MEASURES)[number]
  /** How many groups to keep apart, unless they are spans. */
  groups: number
}

export const totalsSchema = z.strictObject({
  data: z.array(
    z.strictObject({
      group: z.string().nullable().describe('The value of the by column, or the start of its span.'),
      series: z.string().nullable(),
      value: z.string().nullable(),
      other_groups: z.int().describe('Above 0 if this row stands for that many small groups.'),
      other_series: z.int().describe('Above 0 if this row stands for that many small series.'),
    }),
  ),
  span: z.string().nullable().describe('How wide a group of times or numbers is, such as day or 1000.'),
  rows: z.int().describe('How many rows of the view went into it.'),
})

type Totals = z.output<typeof totalsSchema>

const MOST_SPANS = 400
/** Days get more room, since a view of days is seldom meant to be added up by week. */
const MOST_DAYS = 1_100
const MOST_SERIES = 9
const DAY = 86_400
const SECONDS_IN = { second: 1, minute: 60, hour: 3_600, day: DAY, week: 7 * DAY, month: 30 * DAY }
const COMBINED = { sum: 'sum(total)', avg: 'sum(total) / nullif(sum(given), 0)', min: 'min(low)', max: 'max(high)' }

const isTime = ({ type }: ViewColumn): boolean => /^(date$|timestamp)/.test(type)

/** The expression to group by. Times and numbers are cut into equal spans, few enough to draw. */
async function groupingOf(
  column: ViewColumn,
  rangeOf: (number: string) => Promise<number>,
): Promise<{ sql: string; span: string | null }> {
  const name = comparable(column)
  if (isTime(column)) {
    const seconds = await rangeOf(`extract(epoch from ${name})`)
    const fits = ([unit, length]: [string, number]): boolean =>
      column.type === 'date'
        ? length >= DAY && seconds / length <= (unit === 'day' ? MOST_DAYS : MOST_SPANS)
        : seconds / length <= MOST_SPANS
    const span = Object.entries(SECONDS_IN).find(fits)?.[0] ?? 'year'
    return { sql: `date_trunc('${span}', ${name}::timestamp)`, span }
  }
  if (column.family !== 'number') return { sql: `${name}::text`, span: null }
  const number = `${name}::numeric`
  const power = Math.ceil(Math.log10(((await rangeOf(number)) || MOST_SPANS) / MOST_SPANS))
  const span = `1e${/int/.test(column.type) ? Math.max(power, 0) : power}`
  // Division would round.
  return { sql: `trim_scale(${number} - mod(mod(${number}, ${span}) + ${span}, ${span}))`, span: String(Number(span)) }
}

/** Every matching row, in few enough groups and series for a chart. The smallest of too many are put together. */
export async function totalView(snapshot: Snapshot, view: ViewInfo, query: TotalsQuery): Promise<Totals> {
  const by = findColumn(view, query.by, 'by')
  const series = query.series === undefined ? 'null' : comparable(findColumn(view, query.series, 'series'))
  const measured = query.value === undefined ? undefined : findColumn(view, query.value, 'value')
  if (measured && measured.family !== 'number') {
    throw badParameter('value', `takes a number column, and ${measured.name} is ${measured.type}`)
  }
  const value = measured ? `${comparable(measured)}::numeric` : '1'
  const { parameters, bind } = binder()
  const from = await fromWhere(snapshot, view, query, bind)
  const { sql: group, span } = await groupingOf(by, async (number) => {
    const sql = `select (max(n) - min(n))::text as range from (select ${number} as n ${from}) v where abs(n) < 1e300`
    return Number((await readView<{ range: string | null }>(snapshot, view, sql, parameters))[0]?.range)
  })
  const label = isTime(by) ? `regexp_replace(g::text, '^(\\S+) (\\S+)$', '\\1T\\2Z')` : 'g::text'
  const isKept = span === null ? `g_rank <= ${query.groups}` : 'true'
  const found = await readView<Totals['data'][number] & { rows: number }>(
    snapshot,
    view,
    `with cells as (
       select ${group} as g, ${series}::text as s, count(*) as rows, count(${value}) as given,
         sum(${value}) as total, min(${value}) as low, max(${value}) as high
       ${from} group by 1, 2
     ), sized as (
       select *, sum(abs(total)) over (partition by g) as g_size, sum(abs(total)) over (partition by s) as s_size from cells
     ), ranked as (
       select *, dense_rank() over (order by g_size desc nulls last, g) as g_rank,
         dense_rank() over (order by s_size desc nulls last, s) as s_rank
       from sized
     ), marked as (
       select *, case when ${isKept} then 0 else max(g_rank) over () - ${query.groups} end::int as other_groups,
         case when s_rank <= ${MOST_SERIES} then 0 else max(s_rank) over () - ${MOST_SERIES} end::int as other_series
       from ranked
     )
     select case when other_groups = 0 then ${label} end as "group", case when other_series = 0 then s end as series,
       other_groups, other_series, (${COMBINED[measured ? query.measure : 'sum']})::text as value, sum(rows)::float8 as rows
     from marked group by 1, 2, 3, 4 order by ${span === null ? 'min(g_rank)' : 'min(g)'}, min(s_rank)`,
    parameters,
  )
  return {
    data: found.map(({ rows: _, ...row }) => row),
    span,
    rows: found.reduce((total, { rows }) => total + rows, 0),
  }
}
