import { type ChartSpec, isNumeric, isTime, type TypedColumn } from './chart-spec.ts'
import { type Decimal, exactText } from './decimal.ts'
import { plural, textOf } from './format.ts'
import { type Cell, type Plot, seriesOf, timeLabels } from './series.ts'

/** A time without a zone is taken as UTC, and not as the browser's. */
function timeOf(value: unknown): number {
  const [, day, time = '00:00'] = /^(\d{4}-\d\d-\d\d)(?:[ T]([\d:.]+)Z?)?$/.exec(String(value)) ?? []
  return Date.parse(`${day}T${time}Z`)
}

const isDrawable = (value: unknown): value is Decimal =>
  (typeof value === 'number' || (typeof value === 'string' && value !== '')) && Number.isFinite(Number(value))

function axisOf(chart: ChartSpec['chart'], type: string, values: unknown[]): 'time' | 'number' | null {
  if (chart === 'pie' || chart === 'ranking') return null
  if (isTime(type)) return 'time'
  // Numbers that a double cannot tell apart, such as the ids of tokens, are names.
  return isNumeric(type) && new Set(values.map(Number)).size === new Set(values).size ? 'number' : null
}

/** Every row, with `notes` on whatever is not drawn as it came. Without a `y`, rows are counted. */
export function plotOf(
  columns: TypedColumn[],
  rows: unknown[][],
  { chart, x, y = [], series }: ChartSpec,
): Plot & { notes: string[] } {
  const indexOf = (wanted?: string): number => columns.findIndex(({ name }) => name === wanted)
  const [xAt, seriesAt] = [indexOf(x), indexOf(series)]
  const measures = y.length > 0 ? y.map((name) => ({ name, at: indexOf(name) })) : [{ name: 'rows', at: -1 }]
  const xs = rows.map((row) => row[xAt] ?? null)
  const kind = axisOf(chart, columns[xAt]?.type ?? '', xs.filter(isDrawable))
  const placeOf = (value: unknown): string | number =>
    kind === 'time' ? timeOf(value) : kind === null ? textOf(value) : isDrawable(value) ? Number(value) : Number.NaN

  const cells: Cell<string | number>[] = []
  const labels = new Map<string | number, unknown>()
  let [unplaced, unmeasured] = [0, 0]
  for (const [index, row] of rows.entries()) {
    const place = placeOf(xs[index])
    if (Number.isNaN(place)) {
      unplaced++
      continue
    }
    labels.set(place, xs[index])
    const group = seriesAt < 0 ? null : textOf(row[seriesAt] ?? null)
    const values = measures.map(({ at }) => (at < 0 ? 1 : row[at]))
    if (!values.some(isDrawable)) unmeasured++
    for (const [at, { name: measure }] of measures.entries()) {
      const name = group === null ? measure : measures.length > 1 ? `${group} ${measure}` : group
      const value = values[at]
      if (isDrawable(value)) cells.push({ place, name, value })
    }
  }

  const positions = kind && [...labels.keys()].map(Number).sort((a, b) => a - b)
  const places = positions ?? [...labels.keys()]
  const names = [...new Set(cells.map(({ name }) => name))]
  const areAdded = y.length > 0 && new Set(cells.map(({ place, name }) => `${place}\0${name}`)).size < cells.length
  const labelOf = (place: string | number): string => (kind ? exactText(labels.get(place) as Decimal) : String(place))
  return {
    labels: kind === 'time' && positions ? timeLabels(positions) : places.map(labelOf),
    series: seriesOf(cells, places, seriesAt < 0 ? names : names.sort()),
    axis: kind && positions ? { kind, positions } : undefined,
    notes: [
      areAdded && `Rows with the same ${[x, series].filter(Boolean).join(' and ')} are added up.`,
      unplaced > 0 && `Left out: ${plural(unplaced, 'row')} whose ${x} has no place on the axis.`,
      unmeasured > 0 && `Left out: ${plural(unmeasured, 'row')} with no number in ${y.join(' or ')}.`,
    ].filter((note) => note !== false),
  }
}
