import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { JsonObject, View, ViewQuery } from '#client'
import { api } from '../lib/api.ts'
import { count, plural, textOf } from '../lib/format.ts'
import type { Params } from '../lib/route.ts'
import { overTime, type Plot } from '../lib/series.ts'
import { useLoad } from '../lib/use-load.ts'
import { Chart } from '../ui/chart.tsx'
import { Field, onValues } from '../ui/form.tsx'
import { Await, Empty } from '../ui/states.tsx'

const MOST_ROWS = 1_000
const MOST_GROUPS = 24

export const isNumeric = (type: string): boolean =>
  /^(smallint|integer|bigint|numeric|real|double precision)$/.test(type)
const isTime = (type = ''): boolean => /^(date|timestamp)/.test(type)

/** Sums `y`, or counts rows, over time or for the largest groups of `x`. Doubles are exact enough to draw. */
function plotOf(rows: JsonObject[], x: View['columns'][number], y?: string): Plot & { omitted?: number } {
  const name = y ?? 'rows'
  const measured = rows
    .map((row) => ({ group: textOf(row[x.name] ?? null), value: y ? Number(row[y]) : 1 }))
    .filter(({ value }) => Number.isFinite(value))
  if (isTime(x.type)) {
    const points = measured.map(({ group, value }) => ({ time: Date.parse(group), name, value }))
    return overTime(
      points.filter(({ time }) => !Number.isNaN(time)),
      [name],
      x.type === 'date' ? 86_400 : 1,
    )
  }
  const sums = new Map<string, number>()
  for (const { group, value } of measured) sums.set(group, (sums.get(group) ?? 0) + value)
  const largest = [...sums].sort(([, a], [, b]) => Math.abs(b) - Math.abs(a)).slice(0, MOST_GROUPS)
  if (isNumeric(x.type)) largest.sort(([a], [b]) => Number(a) - Number(b))
  const series = [{ name, values: largest.map(([, value]) => value) }]
  return { labels: largest.map(([label]) => label), series, omitted: sums.size - largest.length }
}

export function QuickChart({ view: { name, columns }, query }: { view: View; query: ViewQuery }): VNode {
  const [axes, setAxes] = useState<Params>({})
  const x = columns.find((column) => (axes.x ? column.name === axes.x : isTime(column.type))) ?? columns[0]
  const select = [...new Set([x?.name, axes.y])].filter((column) => column !== undefined)
  const page = useLoad(
    (options) => api.rows(name, { ...query, select, limit: MOST_ROWS }, options).page(),
    [query, select],
  )
  const numbers = columns.filter(({ type }) => isNumeric(type)).map((column) => column.name)

  function draw({ data, next_cursor }: { data: JsonObject[]; next_cursor: string | null }): VNode {
    const plot = x && plotOf(data, x, axes.y)
    if (!plot?.labels.length) return <Empty icon="overview" title="Nothing to chart" />
    return (
      <>
        <Chart title={`Chart of ${name}`} kind="bars" {...plot} />
        <p class="footnote muted">
          {next_cursor
            ? `From the first ${count(MOST_ROWS)} rows only: filter or sort to choose them.`
            : `From ${plural(data.length, 'row')}.`}
          {plot.omitted ? ` ${plural(plot.omitted, 'smaller group')} left out.` : ''}
        </p>
      </>
    )
  }

  return (
    <>
      <form class="filters" aria-label="Axes" onSubmit={onValues(setAxes)}>
        <Field name="x" label="Group by" value={x?.name} options={columns.map((column) => column.name)} submits />
        <Field name="y" label="Sum of" value={axes.y} options={['', ...numbers]} placeholder="Rows" submits />
      </form>
      <Await data={page}>{draw}</Await>
    </>
  )
}
