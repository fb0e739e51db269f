import { expect, test } from 'vitest'
import { evmCall } from '#adapters/evm/contract-call'
import { defineHandlers } from './define.ts'
import { effect } from './effect.ts'
import { ContractRevert } from './question.ts'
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
  ['has the name of a column', { columns: { a: 'text' }, relations: { a: { table: 't', on: { a: 'a' } } } }],
  ['which is not one of: t', { columns: { a: 'text' }, relations: { r: { table: 'u', on: { a: 'a' } } } }],
  ['"b", which is not a column', { columns: { a: 'text' }, relations: { r: { table: 't', on: { a: 'b' } } } }],
  ['give them one type', { columns: { a: 'text', b: 'bigint' }, relations: { r: { table: 't', on: { a: 'b' } } } }],
  ['add "a" to the indexes of t', { columns: { a: 'text' }, relations: { r: { table: 't', on: { a: 'a' } } } }],
])('a bad table is refused: %s', (message, t) => {
  expect(() => defineHandlers({ tables: { t } })).toThrow(message)
})

test('a test supplies the answers to reads and effects, and is told of one that it has left out', async () => {
  const abi = ['function balanceOf(address) view returns (uint256)'] as const
  const balanceOf = (digit: string) =>
    evmCall({ address: `0x${'1'.repeat(40)}`, abi, functionName: 'balanceOf', args: [`0x${digit.repeat(40)}`] })
  const price = effect('price', (): number => expect.unreachable())
  const { emit, tick, answer, revert, rows } = testHandlers(
    defineHandlers({ tables })
      .on({}, async ({ args }: any, db, chain) => {
        const held = await chain
          .read(balanceOf(args.digit))
          .catch((error) => error instanceof ContractRevert && error.reason)
        await db.log.insert({ note: String(held) })
      })
      .every({ blocks: 10 }, async ({ block_number }, db, chain) =>
        db.log.insert({ note: `${await chain.read(price())} at ${block_number}` }),
      ),
  )
  answer(balanceOf('a'), 5n)
  revert(balanceOf('b'), 'paused')
  answer(price(), 1.5)
  for (const digit of ['a', 'b']) await emit({ args: { digit } })
  await expect(emit({ args: { digit: 'c' } })).rejects.toThrow(
    /reads balanceOf\(\) of 0x1+, for which the test has no answer/,
  )
  answer(balanceOf('a'), 6n)
  await emit({ args: { digit: 'a' } })
  await tick({ block_number: 10 })
  expect((await rows('log')).map(({ note }) => note)).toEqual(['5', 'paused', '6', '1.5 at 10'])
})

test('work that was not awaited still counts while its calls follow each other', async () => {
  const { emit, rows } = running((db) => {
    void (async () => {
      for (const id of [1, 2, 3]) await db.items.set({ id, amount: (await db.items.get({ id: id - 1 }))?.amount ?? 7n })
    })()
  })
  await emit({})
  expect((await rows('items')).map(({ amount }) => amount)).toEqual([7n, 7n, 7n])
})
