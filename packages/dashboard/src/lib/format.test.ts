import { expect, it } from 'vitest'
import { tame } from './format.ts'

it('cuts a name between its letters, and shows the marks that would reverse what follows', () => {
  expect(tame('USD\u202eC\n')).toBe('USD\ufffdC\ufffd')
  expect(tame('🐸'.repeat(4), 4)).toBe('🐸🐸🐸🐸')
  expect(tame('🐸'.repeat(5), 4)).toBe('🐸🐸🐸…')
})
