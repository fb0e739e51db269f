import { expect, it } from 'vitest'
import { amountText } from './format.ts'
import { overTime, ticksFor } from './series.ts'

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
