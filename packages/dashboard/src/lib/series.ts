import { utc } from './format.ts'

export interface Plot {
  labels: string[]
  /** One value for each label; null where there is none. */
  series: { name: string; values: (number | null)[] }[]
}

export interface Point {
  time: number
  name: string
  value: number
}

const DAY = 86_400
const STEP_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1_800, 3_600, 10_800, 21_600, DAY, 7 * DAY]
const MOST_BUCKETS = 60
const TICKS = 4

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

/** Round values for an axis that covers `low`, `high` and zero. Small counts stay small: one block of lag is no peak. */
export function ticksFor(low: number, high: number): number[] {
  const isCount = low >= 0 && Number.isInteger(high)
  const [least, most] = [Math.min(low, 0), Math.max(high, isCount ? TICKS : 0)]
  const rough = (most - least) / TICKS
  const power = 10 ** Math.floor(Math.log10(rough))
  const step = ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10) * power
  const first = Math.floor(least / step)
  return Array.from({ length: Math.ceil(most / step) - first + 1 }, (_, at) => (first + at) * step)
}
