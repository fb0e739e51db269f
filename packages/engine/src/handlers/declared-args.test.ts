import { expect, expectTypeOf, test } from 'vitest'
import { type ArgValues, declaredArgs } from './declared-args.ts'

const types = {
  legs: { list: { fields: { fees: { list: 'numeric' }, memo: 'text?' } } },
  extra: { fields: { on: 'boolean' }, optional: true },
} as const
const read = declaredArgs(types, JSON.stringify)

test('lists and structs are read to their depth', () => {
  expect(read({ legs: [{ fees: ['9007199254740993', 1] }] })).toEqual({
    legs: [{ fees: [9007199254740993n, 1n], memo: null }],
    extra: null,
  })
  expectTypeOf<ArgValues<typeof types>>().toEqualTypeOf<{
    legs: { fees: bigint[]; memo: string | null }[]
    extra: { on: boolean } | null
  }>()
})

test('a part that does not fit is named', () => {
  expect(() => read({ legs: [{ fees: 'x' }] })).toThrow('argument legs[].fees must be a list, not "x"')
})
