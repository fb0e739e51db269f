import { join } from 'node:path'
import { expect, test } from 'vitest'
import { abiEvent } from '#app'
import { spawnNode } from '../support/child.ts'
import { ROOT } from '../support/paths.ts'

test('arguments and rows have the types that their ABI and tables give, the client has the API’s, and the examples compile', async () => {
  const tsc = spawnNode([join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', 'tests/types'], { cwd: ROOT })
  expect(await tsc.exited, tsc.describe()).toBe(0)
})

test('the values are what those types say', () => {
  const { readArgs } = abiEvent(
    ['event E(uint256 a, uint48 b, uint64[] indexed c, (int56[2][] grid) d, uint)', 'event E(bool only)'],
    'E',
  )
  const args = { a: String(2n ** 255n), b: 7, c: '0xab', d: { grid: [['-1', '2']] }, arg4: '3' }
  expect(readArgs(args)).toEqual({ a: 2n ** 255n, b: 7, c: '0xab', d: { grid: [[-1n, 2n]] }, arg4: 3n })
  expect(readArgs({ only: true })).toEqual({ only: true })
  expect(() => readArgs({ other: true })).toThrow('are not those of E')
})
