import { expect, it } from 'vitest'
import { z } from 'zod'
import { contractFields, flag, integer, oneOrMany, url, word } from './fields.ts'

const spell = (text) => (/^0x\w\w$/i.test(text) ? text.toLowerCase() : null)
const contract = z.strictObject(contractFields({ standards: ['erc20'], spell, expected: 'an address' }))

it.each([
  [integer(), 7, 7],
  [integer(), ' 18_000_000 ', 18_000_000],
  [integer(), '0xFF', 255],
  [flag(), ' TRUE', true],
  [flag(), 'false', false],
  [word(['head', 'final']), ' Final ', 'final'],
  [oneOrMany(z.string()), 'a', ['a']],
  [url(['https:']), ' https://node.example/key ', 'https://node.example/key'],
  [contract, { address: ' 0xAB ' }, { address: ['0xab'] }],
  [
    contract,
    { address: ['*'], standard: 'ERC20', events: 'A' },
    { address: ['*'], standard: ['erc20'], events: ['A'] },
  ],
])('accepts case %#', (field, written, expected) => {
  expect(field.parse(written)).toStrictEqual(expected)
})

it.each([
  [integer(), '', /whole number/],
  [integer(), 1.5, /whole number/],
  [integer(), '1e3', /whole number/],
  [integer(), '9007199254740993', /whole number|at most/],
  [integer(1, 5), '6', /at most 5/],
  [flag(), 'yes', /true or false/],
  [word(['head', 'final']), 'safe', /head.*final/],
  [oneOrMany(z.string()), [], />=1/],
  [url(['http:', 'https:']), 'localhost:8545/key', /^must be a URL that starts with http:\/\/ or https:\/\/$/],
  [contract, { address: ['0xab', 'nope'] }, /"nope" is not an address/],
  [contract, {}, /undefined/],
])('refuses case %#', (field, written, message) => {
  expect(field.safeParse(written).error?.issues[0].message).toMatch(message)
})
