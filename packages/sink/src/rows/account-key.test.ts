import { expect, it } from 'vitest'
import { testDatabase } from '../../../../tests/support/database.ts'
import { keyOf } from './account-key.ts'

// PostgreSQL does not document hashtext(). If its values changed, stored indexes would miss rows.
it("finds PostgreSQL's hash as the stored indexes of accounts hold it", async () => {
  const database = await testDatabase()
  const hashOf = async (account: string) =>
    (await database.query(`select (${keyOf(`'${account}'`, '0')} >> 32)::int as hash`))[0].hash
  expect([await hashOf('alice.near'), await hashOf('ALICE.near'), await hashOf('É')]).toEqual([
    -2115303722, -2115303722, 572236515,
  ])
  const kind = `select provolatile, prorettype::regtype::text from pg_proc where oid = 'hashtext(text)'::regprocedure`
  expect(await database.query(kind)).toEqual([{ provolatile: 'i', prorettype: 'integer' }])
})
