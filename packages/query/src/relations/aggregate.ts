import { type Bind, escapeIdentifier, escapeLiteral } from '#postgres'
import type { Filter } from '../filter/filter.ts'
import { planScans, scanSql } from '../page/scan.ts'
import { runInSteps } from '../read/plan.ts'
import type { Snapshot } from '../read/snapshot.ts'
import type { BlockView } from '../resources/block-view.ts'
import { findColumn, type ViewInfo } from './catalog.ts'
import { binder, fromWhere, readView, type TextRow } from './query.ts'
import { comparable, type Where } from './where.ts'

export const PERIODS = ['minute', 'hour', 'day', 'week', 'month', 'year'] as const

/** One value of a group. A `key` is a column that the rows are grouped by. */
export type Measure = { of: 'count' } | { of: 'key' | 'sum' | 'avg' | 'min' | 'max'; column: string }

/** Some rows of a view: those that pass tests of columns, or those that a filter of its block-ordered form selects. */
export type Selection = { where: Where } | { blockView: BlockView; filter: Filter }

export interface Aggregation {
  measures: Measure[]
  /** Omitted: all rows are one group, even if there are none. */
  groups?: {
    by: string[]
    /** Times in `by` stand for the start of theirs, in UTC. */
    period?: (typeof PERIODS)[number]
    /** Ties go by the keys. */
    order: { measure: Measure; descending: boolean }[]
    limit: number
    offset: number
  }
}

const FLOATS = ['real', 'double precision']
/** Left to itself, PostgreSQL rounds the average of large numbers to a whole one. */
const EXTRA_DECIMALS = 18

/** A row of the measures for each group, as PostgreSQL's own text. */
export async function aggregate(
  snapshot: Snapshot,
  view: ViewInfo,
  selection: Selection,
  { measures, groups }: Aggregation,
): Promise<TextRow[]> {
  const sqlOf = (measure: Measure): string => measureSql(view, measure, groups?.period)
  const keys = (groups?.by ?? []).map((column): Measure => ({ of: 'key', column }))
  const ordered = (groups?.order ?? []).map(({ measure }) => measure)
  const used = [...measures, ...keys, ...ordered].flatMap((measure) => ('column' in measure ? measure.column : []))
  const { parameters, bind } = binder()
  const from =
    'where' in selection
      ? await fromWhere(snapshot, view, selection, bind)
      : await fromScans(snapshot, view, selection, [...new Set(used)], bind)
  const values = measures.map((measure) => `(${sqlOf(measure)})::text collate "C"`)
  // A group with nothing to add must not lead a ranking.
  const order = groups?.order.map(
    ({ measure, descending }) => `${sqlOf(measure)} ${descending ? 'desc' : ''} nulls last`,
  )
  const grouping = groups
    ? `group by ${keys.map(sqlOf)} order by ${[...(order ?? []), ...keys.map(sqlOf)]}
       limit ${bind(groups.limit)} offset ${bind(groups.offset)}`
    : 'group by ()'
  const sql = `select to_json(array[${values}]::text[]) as row ${from} ${grouping}`
  return (await readView<{ row: TextRow }>(snapshot, view, sql, parameters)).map(({ row }) => row)
}

export async function countView(snapshot: Snapshot, view: ViewInfo, where: Where = { and: [] }): Promise<number> {
  const [row] = await aggregate(snapshot, view, { where }, { measures: [{ of: 'count' }] })
  return Number(row?.[0])
}

function measureSql(view: ViewInfo, measure: Measure, period: string | undefined): string {
  if (measure.of === 'count') return 'count(*)'
  const column = findColumn(view, measure.column, measure.of)
  const value = comparable(column)
  if (measure.of === 'key') {
    if (!period || !/^(timestamp|date)/.test(column.type)) return value
    // Readers' sessions are in UTC.
    return `date_trunc(${escapeLiteral(period)}, ${value})::${column.type}`
  }
  if (measure.of !== 'avg' || FLOATS.includes(column.type)) return `${measure.of}(${value})`
  const sum = `sum(${value})::numeric`
  return `trim_scale(round(${sum}, coalesce(scale(${sum}), 0) + ${EXTRA_DECIMALS}) / nullif(count(${value}), 0))`
}

async function fromScans(
  snapshot: Snapshot,
  view: ViewInfo,
  { blockView, filter }: Extract<Selection, { filter: Filter }>,
  columns: string[],
  bind: Bind,
): Promise<string> {
  const scans = await runInSteps(snapshot, planScans(blockView, await snapshot.sources(), filter))
  const parts = scans
    .filter(({ from, to }) => from <= to)
    .map((scan) => `select ${columns.map(escapeIdentifier)} ${scanSql(scan, bind)}`)
  return parts.length > 0 ? `from (${parts.join(' union all ')}) v` : `from ${view.relation} v where false`
}
