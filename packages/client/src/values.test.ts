import fc from 'fast-check'
import { parseUnits } from 'viem/utils'
import { expect, it } from 'vitest'
import { formatAmount } from './amounts.ts'
import { parseExact } from './json.ts'
import { FrameParser } from './sse.ts'

it('formats an amount so that it can be read back exactly', () => {
  expect([formatAmount('2500000', 6), formatAmount('-5', 3), formatAmount('100', 2)]).toEqual(['2.5', '-0.005', '1'])
  expect([formatAmount('70', null), formatAmount('70', 0), formatAmount('7', 4e9)]).toEqual([
    '70',
    '70',
    '7e-4000000000',
  ])
  fc.assert(
    fc.property(fc.bigInt(-(2n ** 256n), 2n ** 256n), fc.nat(80), (amount, decimals) => {
      expect(parseUnits(formatAmount(amount, decimals), decimals)).toBe(amount)
    }),
  )
})

it('parses JSON without rounding a number or touching a string', () => {
  const text =
    '[9007199254740991, -9007199254740993, 0.12345678901234567891, 0.30000000000000004, "\\" 9007199254740993"]'
  expect(parseExact(text)).toEqual([
    2 ** 53 - 1,
    '-9007199254740993',
    '0.12345678901234567891',
    0.1 + 0.2,
    '" 9007199254740993',
  ])
})

it('reads the same frames wherever the bytes are cut, and none that is unfinished', () => {
  const bytes = Buffer.from(
    ': hi\nid: 1\n\nevent: retract\r\nid: 2\r\ndata: é\u2028😀\r\ndata: b\r\n\r\nid: 3\ndata: cut\n',
  )
  for (let cut = 0; cut <= bytes.length; cut++) {
    const parser = new FrameParser()
    const frames = [...parser.push(bytes.subarray(0, cut)), ...parser.push(bytes.subarray(cut))]
    expect(frames).toEqual([{ id: '1' }, { event: 'retract', id: '2', data: 'é\u2028😀\nb' }])
  }
})
