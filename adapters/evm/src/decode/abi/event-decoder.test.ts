import fc from 'fast-check'
import { encodeAbiParameters, toEventSelector, toFunctionSelector } from 'viem/utils'
import { expect, it } from 'vitest'
import { word } from '#devnet/evm'
import { compileCall } from './call-decoder.ts'
import { AbiMismatch } from './codec.ts'
import { compileEvent } from './event-decoder.ts'
import { decodeRevert } from './revert.ts'
import { KNOWN_TOPICS, STANDARD_EVENTS, TOKEN_STANDARDS } from './standards.ts'
import { type AbiParameter, signatureOf } from './types.ts'

/** A type with a value as viem takes it, and the JSON that is expected back. */
type Typed = { parameter: AbiParameter; values: fc.Arbitrary<[given: unknown, expected: unknown]> }

const hex = (length?: number) =>
  fc
    .uint8Array({ minLength: length ?? 0, maxLength: length ?? 70 })
    .map((bytes) => `0x${Buffer.from(bytes).toString('hex')}`)
const same = (type: string, values: fc.Arbitrary<unknown>): Typed => ({
  parameter: { name: '', type },
  values: values.map((value) => [value, value]),
})

const integer = fc.tuple(fc.boolean(), fc.integer({ min: 1, max: 32 })).map(([signed, bytes]): Typed => {
  const half = 1n << BigInt(8 * bytes - 1)
  return {
    parameter: { name: '', type: `${signed ? '' : 'u'}int${8 * bytes}` },
    values: fc
      .bigInt(signed ? -half : 0n, (signed ? half : 2n * half) - 1n)
      .map((value) => [value, bytes <= 6 ? Number(value) : String(value)]),
  }
})
const leaf = fc.oneof(
  integer,
  fc.integer({ min: 1, max: 32 }).map((size) => same(`bytes${size}`, hex(size))),
  fc.constantFrom(
    same('address', hex(20)),
    same('bool', fc.boolean()),
    same('bytes', hex()),
    same('string', fc.string({ unit: 'grapheme' })),
  ),
)
const tupleOf = (members: Typed[]): Typed => ({
  parameter: { name: '', type: 'tuple', components: members.map(({ parameter }) => parameter) },
  values: fc
    .tuple(...members.map(({ values }) => values))
    .map((pairs) => [
      pairs.map(([given]) => given),
      Object.fromEntries(pairs.map(([, expected], at) => [`arg${at}`, expected])),
    ]),
})
const arrayOf = ({ parameter, values }: Typed, length: number | null): Typed => ({
  parameter: { ...parameter, type: `${parameter.type}[${length ?? ''}]` },
  values: fc
    .array(values, { minLength: length ?? 0, maxLength: length ?? 3 })
    .map((pairs) => [pairs.map(([given]) => given), pairs.map(([, expected]) => expected)]),
})
const typed = (depth: number): fc.Arbitrary<Typed> =>
  depth === 0
    ? leaf
    : fc.oneof(
        leaf,
        fc.array(typed(depth - 1), { minLength: 1, maxLength: 3 }).map(tupleOf),
        fc
          .tuple(typed(depth - 1), fc.option(fc.integer({ min: 1, max: 3 }), { freq: 2 }))
          .map(([element, length]) => arrayOf(element, length)),
      )
const sample = fc
  .array(typed(3), { minLength: 1, maxLength: 4 })
  .map(tupleOf)
  .chain(({ parameter, values }) =>
    values.map(([given, expected]) => ({
      event: { type: 'event' as const, name: 'Sample', inputs: parameter.components! },
      data: encodeAbiParameters(parameter.components!, given as any),
      expected: Object.values(expected as object),
    })),
  )

function decode(type: string, data: string) {
  const decoder = compileEvent({ type: 'event', name: 'Sample', inputs: [{ name: 'value', type }] })
  return decoder.decode([decoder.topic0!], data)
}
const words = (...values: (number | bigint)[]) => `0x${values.map((value) => word(value).slice(2)).join('')}`

it('gives back whatever viem encodes', () => {
  fc.assert(
    fc.property(sample, ({ event, data, expected }) => {
      expect(compileEvent(event).decode([toEventSelector(event as any)], data)).toEqual({
        values: expected,
        exact: true,
      })
      expect(compileEvent(event).topic0).toBe(toEventSelector(event as any))
    }),
    { seed: 1, numRuns: 200 },
  )
})

it('answers damaged data with a mismatch or a result no larger than the data', () => {
  const damage = fc.tuple(fc.nat(), fc.oneof(hex(), fc.nat(300).map(word), fc.constant(word(2n ** 255n))), fc.boolean())
  let mismatches = 0
  fc.assert(
    fc.property(sample, damage, ({ event, data }, [place, bytes, cut]) => {
      const at = 2 + 64 * (place % ((data.length - 2) / 64))
      const damaged = data.slice(0, at) + bytes.slice(2) + (cut ? '' : data.slice(at + 64))
      const decoder = compileEvent(event)
      const result = decoder.decode([decoder.topic0!], damaged)
      if (result instanceof AbiMismatch) mismatches++
      else expect(JSON.stringify(result.values).length).toBeLessThan(4 * damaged.length + 100)
    }),
    { seed: 2, numRuns: 300 },
  )
  expect(mismatches).toBeGreaterThan(100)
})

it('reads calls and reverts as viem encodes them, and survives any other bytes', () => {
  const builtIn = fc.constantFrom('0x08c379a0', '0x4e487b71')
  fc.assert(
    fc.property(sample, hex(), builtIn, ({ event, data, expected }, noise, other) => {
      const item = { ...event, type: 'function' as const }
      const selector = toFunctionSelector(item as any)
      const errors = [compileCall(item)]
      const { kind, args } = decodeRevert({ output: selector + data.slice(2) }, errors)
      expect([kind, Object.values(args!)]).toEqual(['custom', expected])
      for (const start of [selector, other]) {
        const output = start + noise.slice(2) + data.slice(2)
        expect(JSON.stringify(decodeRevert({ output }, errors).args).length).toBeLessThan(4 * output.length + 100)
      }
    }),
    { seed: 3, numRuns: 100 },
  )
})

it('refuses offsets that would multiply one large value', () => {
  const data = words(32, 1000, ...Array(1000).fill(32_000), 32_000) + 'ab'.repeat(32_000)
  expect(decode('bytes[]', data)).toEqual(new AbiMismatch('parts of the data overlap'))
  expect(decode('uint256[]', words(32, 2n ** 200n))).toBeInstanceOf(AbiMismatch)
})

it.each([
  ['uint8', 256n],
  ['int8', 128n],
  ['bool', 2n],
  ['address', 2n ** 160n],
  ['bytes4', 1n],
])('refuses a word that does not fit %s', (type, value) => {
  expect(decode(type, word(value))).toEqual(new AbiMismatch(`a value does not fit ${type}`))
})

it('says when text was changed or bytes were left over', () => {
  expect(decode('string', words(32, 3, 0x6100ffn << 232n))).toEqual({ values: ['a\ufffd\ufffd'], exact: false })
  expect(decode('uint256', words(7, 8))).toEqual({ values: ['7'], exact: false })
  expect(decode('string', `${words(32, 2)}6869`)).toEqual({ values: ['hi'], exact: true })
})

it('has the right topic for every event of the token standards', () => {
  const signatures = new Set(TOKEN_STANDARDS.flatMap((standard) => STANDARD_EVENTS[standard]).map(signatureOf))
  expect(KNOWN_TOPICS).toEqual(new Map([...signatures].map((signature) => [signature, toEventSelector(signature)])))
})
