import { expect, it } from 'vitest'
import { completed, distinctColumns, paramsOf, specOf } from './chart-spec.ts'
import { plotOf } from './plot.ts'
import { shapesOf } from './shapes.ts'

const columnsOf = (types: Record<string, string>) => Object.entries(types).map(([name, type]) => ({ name, type }))
const DAILY = columnsOf({ symbol: 'text', day: 'date', volume: 'numeric', whole_volume: 'numeric' })

it('guesses a chart, adds rows up exactly, and says what it left out', () => {
  const rows = [
    ['B', '2024-05-03', '1', '9007199254740993.1'],
    ['B', '2024-05-03', '1', '0.2'],
    [null, '2024-05-01', '1', '-5'],
    ['B', 'infinity', '1', '1'],
    ['C', '2024-05-01', '1', 'NaN'],
  ]
  const spec = completed({ chart: 'bars' }, DAILY, rows)
  expect(spec).toEqual({ chart: 'bars', x: 'day', y: ['whole_volume'], series: 'symbol' })
  expect(plotOf(DAILY, rows, spec)).toMatchObject({
    labels: ['2024-05-01', '2024-05-03'],
    series: [
      { name: 'B', values: [null, '9007199254740993.3'] },
      { name: 'null', values: ['-5', null] },
    ],
    notes: [
      'Rows with the same day and symbol are added up.',
      'Left out: 1 row whose day has no place on the axis.',
      'Left out: 1 row with no number in whole_volume.',
    ],
  })
})

it('keeps apart ids that a double would not, and counts rows that have no number', () => {
  const rows = [['9007199254740993'], ['9007199254740992'], ['9007199254740993']]
  const columns = columnsOf({ id: 'numeric' })
  expect(plotOf(columns, rows, completed({ chart: 'bars' }, columns, rows))).toMatchObject({
    labels: ['9007199254740993', '9007199254740992'],
    series: [{ name: 'rows', values: ['2', 1] }],
  })
})

it('keeps any column name in the address', () => {
  const columns = distinctColumns(['a, 5%2C', 'a, 5%2C'].map((name) => ({ name, type: 'integer' })))
  const y = columns.map(({ name }) => name)
  expect(specOf(paramsOf({ chart: 'pie', y }))).toEqual({ chart: 'pie', y: ['a, 5%2C', 'a, 5%2C (2)'] })
})

it('draws a peak among more points than pixels, and stacks negative values below zero', () => {
  const columns = columnsOf({ n: 'integer', a: 'integer', b: 'integer' })
  const rows = Array.from({ length: 5_000 }, (_, n) => [n, n === 4_321 ? 100 : 1, -50])
  const { paths, yTicks } = shapesOf(plotOf(columns, rows, { chart: 'bars', x: 'n', y: ['a', 'b'] }), 'bars', 200, 100)
  const heightOf = (text: string) => yTicks.find((tick) => tick.text === text)?.at.toFixed(1)
  expect(paths[0]?.fill).toContain(`V${heightOf('100')}`)
  expect(paths[1]?.fill).toContain(` ${heightOf('0')}h1V${heightOf('-50')}`)
  expect(paths[0]?.fill.split('M').length).toBeLessThan(400)
})
