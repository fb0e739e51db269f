import type { VNode } from 'preact'
import { useMemo } from 'preact/hooks'
import type { CallOptions, View } from '#client'
import { api } from '../lib/api.ts'
import { DRAWN_KINDS, isNumeric, isTime, likelyMeasure, type TypedColumn } from '../lib/chart-spec.ts'
import { plural } from '../lib/format.ts'
import { plotOf } from '../lib/plot.ts'
import { go, type Params } from '../lib/route.ts'
import { restName } from '../lib/series.ts'
import { useLoad } from '../lib/use-load.ts'
import { MOST_SHARES } from '../ui/chart/shares.tsx'
import { Chart } from '../ui/chart.tsx'
import { Field, onValues } from '../ui/form.tsx'
import { Await } from '../ui/states.tsx'

type Kind = (typeof DRAWN_KINDS)[number]
type Group = Record<'group' | 'series' | 'value', string | null> & Record<'other_groups' | 'other_series', number>

interface Totals {
  data: Group[]
  span: string | null
  rows: number
}

/** As the address keeps them. Without a `y`, rows are counted. */
type Axes = Partial<Record<'x' | 'y' | 'series' | 'measure', string>>

const MEASURES: Record<string, string> = { sum: 'The sum', avg: 'The average', min: 'The least', max: 'The most' }

/** A row of a view of days is a total already, so counting those rows would say nothing. */
function guess(columns: TypedColumn[]): Axes {
  const x = columns.find(({ type }) => isTime(type)) ?? columns[0]
  const y = x?.type === 'date' ? likelyMeasure(columns) : undefined
  const has = (wanted: string): boolean => columns.some(({ name }) => name === wanted)
  return { x: x?.name, y, series: isTime(x?.type) ? ['symbol', 'source'].find(has) : undefined }
}

function Drawn({ view, kind, axes, totals }: { view: View; kind: Kind; axes: Axes; totals: Totals }): VNode {
  const { x = '', y, series, measure = 'sum' } = axes
  const { data, span, rows } = totals
  const plot = useMemo(() => {
    const type = span === null ? 'text' : (view.columns.find(({ name }) => name === x)?.type ?? 'text')
    const columns = ['group', 'series', 'value'].map((name) => ({ name, type }))
    const cells = data.map((row) => [
      row.other_groups ? restName(row.other_groups) : row.group,
      row.other_series ? restName(row.other_series) : series ? row.series : (y ?? 'rows'),
      row.value,
    ])
    return plotOf(columns, cells, { chart: kind, x: 'group', y: ['value'], series: 'series' })
  }, [data, kind])
  const what = y ? `${MEASURES[measure]} of ${y} in` : 'A count of'
  const each = span === null ? x : Number(span) ? `${span} of ${x}` : `${span} (UTC)`
  return (
    <>
      <Chart title={`Chart of ${view.name}`} kind={kind} height={300} {...plot} />
      <p class="footnote muted">
        {what} all {plural(rows, 'row')}, for each {each}.
        {data.some(({ value }) => value === null) && ` Rows without ${y} are left out.`}
        {span !== null && data.some(({ group }) => group === null) && ` Rows without ${x} are left out.`}
      </p>
    </>
  )
}

/** The server groups the view, so the chart covers every row that `filters` let through. */
export function QuickChart({ view, params, filters }: { view: View; params: Params; filters: Params }): VNode {
  const kind = DRAWN_KINDS.find((one) => one === params.chart) ?? 'bars'
  const names = view.columns.map(({ name }) => name)
  const { x, y, series, measure } = params
  const wanted: Axes = x ? { x, y, series, measure } : guess(view.columns)
  // One place is left for the rest.
  const groups = kind === 'ranking' || kind === 'pie' ? MOST_SHARES[kind] - 1 : undefined

  async function load(axes: Axes, options: CallOptions): Promise<{ axes: Axes; totals: Totals }> {
    const query = { ...filters, by: axes.x, value: axes.y, series: axes.series, measure: axes.measure, groups }
    const path = `/v1/views/${encodeURIComponent(view.name)}/totals`
    const totals = await api.request<Totals>('GET', path, { ...options, query })
    const raw = axes.y?.replace(/^whole_/, '') ?? ''
    // There are no whole tokens while the decimals are unknown.
    const isBlank = !x && raw !== axes.y && names.includes(raw) && totals.data.every(({ value }) => value === null)
    return isBlank ? load({ ...axes, y: raw }, options) : { axes, totals }
  }
  const loaded = useLoad((options) => load(wanted, options), [filters, wanted, groups])
  const axes = loaded.value?.axes ?? wanted
  const numbers = view.columns.filter(({ type }) => isNumeric(type)).map(({ name }) => name)
  function choose(chosen: Params): void {
    // A guessed series was meant for the guessed axis.
    const kept = x || chosen.x === axes.x ? chosen.series : undefined
    go('views', { ...params, chart: chosen.chart, x: chosen.x, y: chosen.y, series: kept, measure: chosen.measure })
  }

  return (
    <>
      <form class="filters" aria-label="Axes" onSubmit={onValues(choose)}>
        <Field name="chart" label="Kind" value={kind} options={[...DRAWN_KINDS]} submits />
        <Field name="x" label="Group by" value={axes.x} options={names} submits />
        <Field name="y" label="Measure" value={axes.y} options={['', ...numbers]} placeholder="Rows" submits />
        {axes.y && (
          <Field name="measure" label="Combine" value={axes.measure} options={Object.keys(MEASURES)} submits />
        )}
        <Field name="series" label="Series" value={axes.series} options={['', ...names]} placeholder="None" submits />
      </form>
      <Await data={loaded}>{(value) => <Drawn view={view} kind={kind} {...value} />}</Await>
    </>
  )
}
