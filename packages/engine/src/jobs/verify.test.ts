import fc from 'fast-check'
import { expect, it } from 'vitest'
import { chooseSpans } from './verify.ts'

it('samples exactly so many blocks, in order and within the range', () => {
  fc.assert(
    fc.property(
      fc.nat(1e9),
      fc.integer({ min: 1, max: 500 }),
      fc.integer({ min: 1, max: 500 }),
      (from, length, sample) => {
        let next = from
        let blocks = 0
        for (const span of chooseSpans({ from, to: from + length - 1 }, sample)) {
          expect(span.from).toBeGreaterThanOrEqual(next)
          next = span.to + 1
          blocks += next - span.from
        }
        expect(next).toBeLessThanOrEqual(from + length)
        expect(blocks).toBe(Math.min(sample, length))
      },
    ),
  )
})
