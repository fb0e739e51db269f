// batch.ts writes to pg's connection and extends its Query. These tests hold the installed pg to what that needs.
import { beforeAll, expect, it } from 'vitest'
import { silentLogger } from '#core'
import { closeAtEnd } from '../../../tests/support/cleanup.ts'
import { testDatabase } from '../../../tests/support/database.ts'
import { readBatch } from './batch.ts'
import { Database } from './database.ts'
import type { Statement } from './statement.ts'

let db: Database
beforeAll(async () => {
  db = new Database({ url: (await testDatabase()).url, schema: 'public', poolSize: 1, log: silentLogger })
  closeAtEnd(() => db.close())
})

it("sends values and reads rows as pg's own queries do, whether or not a statement is prepared already", async () => {
  const statements: Statement[] = [
    [
      'select $1::text as text, $2::int as absent, $3::bigint as big, $4::bool as flag',
      ["o'😀", null, 2n ** 62n, true],
    ],
    ['select from pg_class where false', []],
    ['select $1::text[] as list, $2::bytea as bytes', [['a"b', null, '{}'], Buffer.of(0, 255)]],
    ['select $1::jsonb as json, $2::timestamptz as time', [{ a: [1] }, new Date(1_700_000_000_123)]],
    ['select from generate_series(1, 2)', []],
    ['select n from generate_series(1, $1::int) n', [3]],
  ]
  const expected: unknown[][] = []
  for (const one of statements) expected.push(await db.rows(...one))
  expect(await readBatch(db.pool, statements)).toEqual(expected)
  expect(await readBatch(db.pool, statements)).toEqual(expected)
})

it('takes one round trip, and leaves no transaction open', async () => {
  const { connection } = await db.withClient(async (client) => client as any)
  const states: string[] = []
  const note = ({ status }: any) => states.push(status)
  connection.on('readyForQuery', note)
  await readBatch(db.pool, [
    ['select 1', []],
    ['select 2', []],
  ])
  connection.off('readyForQuery', note)
  expect(states).toEqual(['I'])
})

it('keeps a bounded number of statements prepared, survives an error, and gives up where the server forgets them', async () => {
  const prepared = async () => (await db.rows('select from pg_prepared_statements')).length
  for (let n = 0; n < 70; n++)
    expect(await readBatch(db.pool, [[`select ${n % 60} as n`, []]])).toEqual([[{ n: n % 60 }]])
  expect(await prepared()).toBe(50)

  const divide = (by: number) =>
    readBatch(db.pool, [
      ['select 6 / $1 as n', [by]],
      ['select 1 as after', []],
    ])
  await expect(divide(0)).rejects.toThrow('division by zero')
  expect(await divide(2)).toEqual([[{ n: 3 }], [{ after: 1 }]])

  await db.rows('deallocate all')
  expect(await divide(3)).toEqual([[{ n: 2 }], [{ after: 1 }]])
  expect(await prepared()).toBe(0)
})
