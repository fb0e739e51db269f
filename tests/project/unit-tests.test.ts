import { expect, it } from 'vitest'
import { integrationTestsBesideCode } from '../support/unit-tests.ts'

it('tells the tests that need more than Node by their imports, also through helpers', () => {
  const files = integrationTestsBesideCode()
  const needing = [
    'packages/api/src/server.test.ts',
    'packages/delivery/src/delivery.test.ts',
    'packages/postgres/src/embedded/embedded.test.ts',
    'adapters/evm/src/recorded.test.ts',
  ]
  expect(files).toEqual(expect.arrayContaining(needing))
  expect(files.filter((path) => /^packages\/core\/|\/config\//.test(path))).toEqual([])
})
