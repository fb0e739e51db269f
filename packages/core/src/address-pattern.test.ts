import { expect, it } from 'vitest'
import { addressTest, likePattern } from './address-pattern.ts'

it.each([
  [['*'], 'anything', true],
  [['a.near', 'b.near'], 'b.near', true],
  [['a.near'], 'aa.near', false],
  [['*.venear.dao'], 'deep.lockup.venear.dao', true],
  [['*.venear.dao'], 'venear.dao', false],
  [['*.venear.dao'], 'notvenear.dao', false],
  [['ab*ba'], 'aba', false],
  [['0x1*2*3'], '0x1a2b3', true],
  [[], 'a.near', false],
])('%j takes %s: %s', (addresses, address, expected) => {
  expect(addressTest(addresses)(address)).toBe(expected)
})

it("leaves LIKE no wildcard but the star's", () => {
  expect(likePattern('*.a_b%c\\d')).toBe('%.a\\_b\\%c\\\\d')
})
