import { expect, it } from 'vitest'
import { moduleAccount, spellAddress, spellHash } from './addresses.ts'
import { alice, schemas, token } from './test/harness.ts'

const problem = (entry: object) => schemas.contract.safeParse(entry).error?.issues[0]?.message

it('takes contracts, modules and the star, in any letter case', () => {
  const entry = schemas.contract.parse({ address: [token.toUpperCase(), ` ${alice} `, 'Bank', 'erc20', '*'] })
  expect(entry.address).toEqual([token, alice, 'bank', 'erc20', '*'])
})

it.each([
  `${alice.slice(0, -1)}${alice.endsWith('q') ? 'p' : 'q'}`,
  alice.slice(0, 20),
  `0x${'a'.repeat(40)}`,
  'x/bank',
  '',
])('refuses the address "%s"', (address) => {
  expect(spellAddress(address)).toBeNull()
  expect(problem({ address })).toMatch(/not a bech32 address with a right checksum/)
})

it('refuses a token standard for a module', () => {
  expect(problem({ address: [token, 'bank'], standard: 'cw20' })).toMatch(/"bank" is a module/)
})

it('spells hashes in upper case', () => {
  expect(spellHash(`0x${'ab'.repeat(32)}`)).toBe('AB'.repeat(32))
  expect(spellHash('ab')).toBeNull()
})

it("finds Cosmos Hub's fee collector", () => {
  const distribution = 'cosmos1jv65s3grqf6v6jl3dp4t6c9t9rk99cd88lyufl'
  expect(moduleAccount('fee_collector', distribution)).toBe('cosmos17xpfvakm2amg962yls6f84z3kell8c5lserqta')
})
