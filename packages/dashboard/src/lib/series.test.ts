import { expect, it } from 'vitest'
import { ticksFor, timeTicks, valueTicks } from './axes.ts'
import { add, compare, exactText } from './decimal.ts'
import { amountText } from './format.ts'
import { overTime, timeline } from './series.ts'

it('adds points up by time, with zero where there is none', () => {
  const at = (time: string, name: string) => ({ time: Date.parse(`2024-05-01T${time}Z`), name, value: 2 })
  const { labels, series } = overTime([at('10:00:59', 'a'), at('10:00:01', 'a'), at('10:02:00', 'b')], ['a', 'b'], 60)
  expect(labels).toEqual(['10:00:00', '10:01:00', '10:02:00'])
  expect(series.map(({ values }) => values.join(' '))).toEqual(['4 0 0', '0 0 2'])
})

it('gives an axis that covers the values and zero', () => {
  expect(ticksFor(0, 0)).toEqual([0, 1, 2, 3, 4])
  expect(ticksFor(1, 1)).toEqual([0, 1, 2, 3, 4])
  expect(ticksFor(-30, 170)).toEqual([-50, 0, 50, 100, 150, 200])
  expect(ticksFor(1e30, 7e30).at(-1)).toBeGreaterThan(7e30)
})

it('shows every digit of an amount', () => {
  expect(amountText('-123456789012345678901234567891', 9)).toBe('-123,456,789,012,345,678,901.234567891')
})

it('adds, compares and shows decimals exactly', () => {
  expect(add('9007199254740993.000000000000000001', '-0.5')).toBe('9007199254740992.500000000000000001')
  expect(add('-0.25', 0.1)).toBe('-0.15')
  expect(add(1e21, 1e21)).toBe(2e21)
  expect(compare('9007199254740993', '9007199254740992')).toBeGreaterThan(0)
  expect(['NaN', '2', '-Infinity', '10'].sort(compare)).toEqual(['-Infinity', '2', '10', 'NaN'])
  expect(exactText('-1234567.012300')).toBe('-1,234,567.0123')
})

it('fills the gaps of a timeline as asked', () => {
  const points = [
    { time: 2 * 86_400_000, name: 'a', value: '3' },
    { time: 0, name: 'a', value: '1' },
    { time: 86_400_000, name: 'b', value: '2' },
  ]
  const values = (gaps) => timeline(points, gaps).series.map((one) => one.values)
  expect(timeline(points).labels).toEqual(['1970-01-01', '1970-01-02', '1970-01-03'])
  expect(values('skip')[0]).toEqual(['1', null, '3'])
  expect(values('zero')[1]).toEqual([0, '2', 0])
  expect(values('hold').join(' ')).toBe('1,1,3 ,2,2')
})

it('loses nothing of the series that get no colour', () => {
  const { series } = timeline(Array.from({ length: 12 }, (_, at) => ({ time: 0, name: `t${at}`, value: at + 1 })))
  expect(series).toHaveLength(10)
  expect(series.at(-1)).toMatchObject({ name: '3 others', values: ['6'] })
})

it('labels axes with round times, and with as many digits as tell values apart', () => {
  const texts = (from, to) => timeTicks(Date.parse(from), Date.parse(to), 4).map(({ text }) => text)
  expect(texts('2024-05-01T22:10Z', '2024-05-02T01:30Z')).toEqual(['23:00', 'May 2', '01:00'])
  expect(texts('2023-09-15', '2024-08-01')).toEqual(['Oct 2023', 'Jan 2024', 'Apr 2024', 'Jul 2024'])
  expect(texts('2024-05-01', '2024-05-01')).toEqual(['May 1'])
  expect(valueTicks(1_000_100, 1_000_300, false).map(({ text }) => text)).toContain('1.00015M')
})
