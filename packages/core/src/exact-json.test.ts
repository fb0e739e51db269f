import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { parseExact } from './exact-json.ts'

const options = { seed: 3, numRuns: 300 }

describe('parseExact', () => {
  it('equals JSON.parse, except that integers past 2^53 become their digits', () => {
    const quote = (_key, value) =>
      Number.isInteger(value) && !Number.isSafeInteger(value) && !String(value).includes('e') ? String(value) : value
    fc.assert(
      fc.property(fc.json(), fc.bigInt(2n ** 53n, 2n ** 128n), (text, big) => {
        expect(parseExact(`[${text}, -${big},"${big}"]`)).toEqual([JSON.parse(text, quote), `-${big}`, `${big}`])
      }),
      options,
    )
  })

  it('refuses damaged text exactly when JSON.parse does', () => {
    const noise = fc.string({ unit: fc.constantFrom(...'"\\[]{},:-.e09'), maxLength: 3 })
    const isJson = (text) => {
      try {
        return JSON.parse(text) !== undefined
      } catch {
        return false
      }
    }
    fc.assert(
      fc.property(fc.json({ maxDepth: 4 }), fc.nat(), noise, (json, place, inserted) => {
        const text = `[${json},${2n ** 70n}]`
        const at = place % text.length
        const damaged = text.slice(0, at) + inserted + text.slice(at + 1)
        expect(parseExact(damaged) !== undefined).toBe(isJson(damaged))
      }),
      options,
    )
  })

  it.each([
    ['9007199254740991', 9007199254740991],
    ['9007199254740993', '9007199254740993'],
    ['[1e400,1e-400,1e3,0.1234567890123456789]', ['1e400', '1e-400', 1000, '0.1234567890123456789']],
    ['{"a\\":":"\\\\","b":12345678901234567890}', { 'a":': '\\', b: '12345678901234567890' }],
    ['{"a":1,"a":2}', { a: 2 }],
    ['{12345678901234567890:1}', undefined],
  ])('reads %s', (text, value) => {
    expect(parseExact(text)).toEqual(value)
  })

  it('keeps __proto__ as a key', () => {
    const text = '{"__proto__":{"amount":12345678901234567890}}'
    expect(JSON.stringify(parseExact(text))).toBe('{"__proto__":{"amount":"12345678901234567890"}}')
  })

  it('reads the longest arguments that the chain allows', () => {
    expect(parseExact(`["${'\\n'.repeat(2_000_000)}",12345678901234567890]`)[1]).toBe('12345678901234567890')
  })
})
