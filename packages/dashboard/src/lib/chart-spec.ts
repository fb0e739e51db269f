import type { Params } from './route.ts'

export const DRAWN_KINDS = ['bars', 'lines', 'area', 'ranking', 'pie'] as const
export const KINDS = ['table', ...DRAWN_KINDS, 'number'] as const

/** How rows are shown. Columns that are left out are guessed. */
export interface ChartSpec {
  chart: (typeof KINDS)[number]
  x?: string
  y?: string[]
  series?: string
}

export interface TypedColumn {
  name: string
  type: string
}

export const isNumeric = (type: string): boolean =>
  /^(smallint|integer|bigint|numeric|real|double precision)$/.test(type)
export const isTime = (type = ''): boolean => /^(date|timestamp[a-z ]*)$/.test(type)

/** Numbers that say where or which, and not how much. */
const NOT_A_MEASURE = /^(block_number|decimals|rank|id)$|_(index|id)$/

export function specOf({ chart, x, y, series }: Params): ChartSpec {
  const names = y?.split(',').map((name) => name.replace(/%2C|%25/g, decodeURIComponent))
  return { chart: KINDS.find((kind) => kind === chart) ?? 'table', x, y: names, series }
}

export function paramsOf({ chart, x, y, series }: ChartSpec): Params {
  const names = y?.map((name) => name.replace(/[,%]/g, encodeURIComponent)).join()
  return { chart: chart === 'table' ? undefined : chart, x, y: names, series }
}

/** Whole tokens come first, since raw amounts of different tokens cannot be compared. */
export function likelyMeasure(columns: TypedColumn[]): string | undefined {
  const numbers = columns.filter(({ type }) => isNumeric(type)).map(({ name }) => name)
  return (
    numbers.find((name) => name.startsWith('whole_')) ?? numbers.find((name) => !NOT_A_MEASURE.test(name)) ?? numbers[0]
  )
}

/** Fills in what a spec leaves out. A series is guessed only with both axes, so that there is a way to ask for none. */
export function completed(spec: ChartSpec, columns: TypedColumn[], rows: unknown[][]): ChartSpec & { y: string[] } {
  const free = columns.filter(({ name }) => name !== spec.series && !spec.y?.includes(name))
  const words = free.filter(({ type }) => !isNumeric(type) && !isTime(type))
  const named = ['symbol', 'source'].flatMap((wanted) => words.filter(({ name }) => name === wanted))
  const times = free.filter(({ type }) => isTime(type))
  const likely = spec.chart === 'pie' || spec.chart === 'ranking' ? [...words, ...times] : [...times, ...words]
  const x = spec.chart === 'number' ? undefined : (spec.x ?? (likely[0] ?? free[0] ?? columns[0])?.name)
  const measure = likelyMeasure(free.filter(({ name }) => name !== x))
  const y = spec.y ?? (measure ? [measure] : [])
  if (spec.x || spec.y || spec.series || !x) return { ...spec, x, y }
  const at = columns.findIndex(({ name }) => name === x)
  const repeats = new Set(rows.map((row) => row[at])).size < rows.length
  return { ...spec, x, y, series: repeats ? [...named, ...words].find(({ name }) => name !== x)?.name : undefined }
}

/** The address keeps the chart that was chosen only as far as a new result has its columns. */
export function fitted(spec: ChartSpec, columns: TypedColumn[]): ChartSpec {
  return missingColumn(spec, columns) === undefined ? spec : { chart: spec.chart }
}

export function missingColumn({ x, y = [], series }: ChartSpec, columns: TypedColumn[]): string | undefined {
  return [x, ...y, series].find((wanted) => wanted !== undefined && !columns.some(({ name }) => name === wanted))
}

/** SQL lets two columns have one name, but a chart must tell them apart. */
export function distinctColumns(columns: TypedColumn[]): TypedColumn[] {
  const taken = new Set<string>()
  return columns.map(({ name: given, type }) => {
    let name = given
    for (let copy = 2; taken.has(name); copy++) name = `${given} (${copy})`
    taken.add(name)
    return { name, type }
  })
}
