import { expect, test } from 'vitest'
import { defineHandlers } from './define.ts'
import { testHandlers } from './testing.ts'

const tables = {
  items: { key: ['id'], columns: { id: 'integer', amount: 'numeric', data: 'jsonb?' } },
  log: { columns: { note: 'text' } },
} as const
const running = (handler: (db: any) => unknown) =>
  testHandlers(defineHandlers({ tables }).on({}, (_event, db) => handler(db)))

test.each<[string, (db: any) => unknown]>([
  ['items.amount must be an exact whole number', (db) => db.items.set({ id: 2, amount: 2 ** 53 })],
  ['items.amount must be an exact whole number', (db) => db.items.set({ id: 2, amount: 1.5 })],
  ['not undefined', (db) => db.items.set({ id: 2 })],
  ['must be plain JSON', (db) => db.items.set({ id: 2, amount: 1n, data: { a: [Number.NaN] } })],
  ['without NUL', (db) => db.log.insert({ note: '\0' })],
  ['no column "amuont"', (db) => db.items.update({ id: 1 }, { amuont: 1n })],
  ['updated to undefined', (db) => db.items.update({ id: 1 }, { amount: undefined })],
  ['already has a row', (db) => db.items.insert({ id: 1, amount: 1n })],
  ['has no row', (db) => db.items.update({ id: 2 }, { amount: 1n })],
  ['cannot change the key', (db) => db.items.update({ id: 1 }, { id: 2 })],
  ['takes an object', (db) => db.items.update({ id: 1 }, async () => ({ amount: 2n }))],
  ['has no key', (db) => db.log.delete({})],
])('a refused call fails the event even without await: %s', async (message, call) => {
  const { emit, rows } = running((db) => {
    db.items.insert({ id: 1, amount: 1n })
    db.log.insert({ note: 'a' })
    call(db)
  })
  await expect(emit({})).rejects.toThrow(message)
  expect([await rows('items'), await rows('log')]).toEqual([[], []])
})

test('calls take their values when made, and rows come back by key', async () => {
  let kept: any
  const { emit, rows } = running((db) => {
    kept = db
    const row = { id: 0, amount: 1n, data: { list: [] as number[] } }
    for (row.id of [10, 9]) {
      db.items.insert(row)
      row.data.list.push(row.id)
    }
  })
  await emit({})
  expect(await rows('items')).toMatchObject([
    { id: 9, data: { list: [10] } },
    { id: 10, data: { list: [] } },
  ])
  await expect(kept.items.delete({ id: 9 })).rejects.toThrow('an await is missing')
})

test('declared arguments are checked, and failed calls are taken only on request', async () => {
  const { emit } = testHandlers(
    defineHandlers({ tables }).on({ event: 'pay', args: { n: 'numeric', memo: 'text?' } }, () => {}),
  )
  await emit({ name: 'pay', args: { n: 1n } })
  await expect(emit({ name: 'pay', args: { n: 'ten' } })).rejects.toThrow(/argument n must be .*, not 'ten'/)
  await expect(emit({ name: 'pay', args: { n: 1n }, success: false })).rejects.toThrow('No handler takes pay')
})

test.each<[string, any]>([
  ['tables.t.columns.a.type', { columns: { a: 'string' } }],
  ['column "source" by itself', { columns: { source: 'text' } }],
  ['column "block_number" by itself', { columns: { block_number: 'bigint' } }],
  ['lower-case letters', { columns: { 'a"b': 'text' } }],
  ['not a declared column', { key: ['b'], columns: { a: 'text' } }],
  ['cannot be optional', { key: ['a'], columns: { a: 'text?' } }],
  ['cannot be in a key or index', { columns: { a: 'jsonb' }, indexes: ['a'] }],
])('a bad table is refused: %s', (message, t) => {
  expect(() => defineHandlers({ tables: { t } })).toThrow(message)
})
