import { add, type Decimal } from './decimal.ts'
import { count, utc } from './format.ts'

export interface Series {
  name: string
  /** One for each label; null where there is none. */
  values: (Decimal | null)[]
  /** It stands for all the series that were too small for a colour. */
  isRest?: boolean
}

export interface Plot {
  labels: string[]
  series: Series[]
  /** Where each label lies, in rising order. Without it they are evenly spaced. */
  axis?: { kind: 'time' | 'number'; positions: number[] }
}

export interface Point {
  time: number
  name: string
  value: number
}

const DAY = 86_400
const STEP_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1_800, 3_600, 10_800, 21_600, DAY, 7 * DAY]
const MOST_BUCKETS = 60
/** As many as there are colours. */
export const MOST_SERIES = 10

/** Adds points up in equal spans of time, of which an empty one is zero. */
export function overTime(points: Point[], names: string[], leastStep = 1): Plot & { step: number } {
  if (points.length === 0) return { labels: [], series: [], step: leastStep }
  const times = points.map(({ time }) => time / 1000)
  const [first, last] = [Math.min(...times), Math.max(...times)]
  const wanted = Math.max((last - first) / MOST_BUCKETS, leastStep)
  const step = STEP_SECONDS.find((seconds) => seconds >= wanted) ?? Math.ceil(wanted / DAY) * DAY
  const bucketOf = (seconds: number): number => Math.floor(seconds / step) - Math.floor(first / step)
  // Dates for days, both for what spans days, and otherwise the time alone.
  const [from, to] = step >= DAY ? [0, 10] : last - first >= DAY ? [5, 16] : [11, 19]
  const labels = Array.from({ length: bucketOf(last) + 1 }, (_, at) =>
    utc((Math.floor(first / step) + at) * step * 1000).slice(from, to),
  )
  const sums = new Map(names.map((name) => [name, labels.map(() => 0)]))
  for (const { time, name, value } of points) {
    const [values, at] = [sums.get(name), bucketOf(time / 1000)]
    if (values) values[at] = (values[at] ?? 0) + value
  }
  return { labels, series: [...sums].map(([name, values]) => ({ name, values })), step }
}

/** A value of one series at one place on the axis. */
export interface Cell<Place> {
  place: Place
  name: string
  value: Decimal | null
}

export const restName = (howMany: number): string => `${count(howMany)} others`

/** A series for each name, in the order given. Cells that meet are added up, and so are the smallest of too many series. */
export function seriesOf<Place>(cells: Cell<Place>[], places: Place[], names: string[]): Series[] {
  const sizes = new Map<string, number>()
  for (const { name, value } of cells) sizes.set(name, (sizes.get(name) ?? 0) + Math.abs(Number(value)))
  const bySize = names.toSorted((a, b) => (sizes.get(b) ?? 0) - (sizes.get(a) ?? 0))
  const largest = new Set(names.length > MOST_SERIES ? bySize.slice(0, MOST_SERIES - 1) : names)
  const blank = (name: string): Series => ({ name, values: places.map(() => null) })
  const own = new Map(names.filter((name) => largest.has(name)).map((name) => [name, blank(name)]))
  const rest = { ...blank(restName(names.length - own.size)), isRest: true }
  const indexes = new Map(places.map((place, at) => [place, at]))
  for (const { place, name, value } of cells) {
    const [{ values }, at] = [own.get(name) ?? rest, indexes.get(place) as number]
    if (value !== null) values[at] = values[at] === null ? value : add(values[at] ?? 0, value)
  }
  return names.length > own.size ? [...own.values(), rest] : [...own.values()]
}

/** Dates alone if all of the times are midnight. */
export function timeLabels(times: number[]): string[] {
  const areDays = times.every((time) => time % (DAY * 1000) === 0)
  return times.map((time) => utc(time).slice(0, areDays ? 10 : undefined))
}

/** Every point at its own time. Where a series has no point, it is zero, holds its last value, or is skipped. */
export function timeline(
  points: { time: number; name: string; value: Decimal | null }[],
  gaps: 'zero' | 'hold' | 'skip' = 'skip',
): Plot {
  const positions = [...new Set(points.map(({ time }) => time))].sort((a, b) => a - b)
  const cells = points.map(({ time, name, value }) => ({ place: time, name, value }))
  const names = [...new Set(points.map(({ name }) => name))]
  const series = seriesOf(gaps === 'hold' ? held(cells, positions) : cells, positions, names)
  if (gaps === 'zero') for (const one of series) one.values = one.values.map((value) => value ?? 0)
  return { labels: timeLabels(positions), series, axis: { kind: 'time', positions } }
}

/** Repeats each series' last value at the later times that it lacks. */
function held(cells: Cell<number>[], times: number[]): Cell<number>[] {
  const byTime = new Map(times.map((time) => [time, [] as Cell<number>[]]))
  for (const cell of cells) if (cell.value !== null) byTime.get(cell.place)?.push(cell)
  const latest = new Map<string, Decimal | null>()
  return times.flatMap((place) => {
    for (const { name, value } of byTime.get(place) ?? []) latest.set(name, value)
    return [...latest].map(([name, value]) => ({ place, name, value }))
  })
}
