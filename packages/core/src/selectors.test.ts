import { expect, it } from 'vitest'
import { missingSelectors, selectorCovers } from './selectors.ts'

it.each([
  ['logs/0xa', 'logs/0xa', true],
  ['logs/0xa', 'logs/0xa/0xt', true],
  ['logs/*/0xt', 'logs/0xa/0xt', true],
  ['logs/*', 'logs/*/0xt', true],
  ['logs/0xa/0xt', 'logs/0xa', false],
  ['logs/*/0xt', 'logs/0xa', false],
  ['logs/0xa', 'logs/*', false],
  ['logs/0xa', 'logs/0xab', false],
  ['logs/*', 'calls/0xa', false],
])('%s covers %s: %s', (held, wanted, covers) => {
  expect(selectorCovers(held, wanted)).toBe(covers)
})

it('lists what the archive lacks', () => {
  const wanted = ['logs/0xa', 'logs/0xb/0xt', 'logs/0xb/0xu']
  expect(missingSelectors(['logs/0xa', 'logs/*/0xt'], wanted)).toEqual(['logs/0xb/0xu'])
  expect(missingSelectors([], wanted)).toEqual(wanted)
})
