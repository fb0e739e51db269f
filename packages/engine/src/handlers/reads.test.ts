import { beforeAll, expect, test } from 'vitest'
import { type ContractRead, type ContractReader, NodeError } from '#core'
import { pruneAnswers } from '#sink'
import { defineHandlers } from './define.ts'
import { effect } from './effect.ts'
import { ContractRevert } from './question.ts'
import { blockOf, handling, openTables } from './test/lanes.ts'
import type { Handler } from './types.ts'

const { db, create, openLane } = await openTables()
const tables = {
  results: { columns: { value: 'text' } },
  state: { key: ['id'], columns: { id: 'text', value: 'text' } },
} as const
type Reading = Handler<typeof tables, any>
const projecting = (handler: Reading) => handling(defineHandlers({ tables }).on({}, handler))
beforeAll(() => create(defineHandlers({ tables }).tables))

/** A call of a toy family, whose contracts give back their input and the block that they were asked about. */
const echo = (input: string, acceptPresent = false): ContractRead<string> => ({
  family: 'toy',
  label: `echo(${input})`,
  acceptPresent,
  encode: async () => ({ input }),
  decode: (value) => value as string,
})

async function openReading(handler: Reading, options: Partial<ContractReader> = {}) {
  const node = { asked: [] as string[], batches: 0, inTransaction: 0, fails: (_input: string) => false }
  const reader: ContractReader = {
    family: 'toy',
    batchSize: 10_000,
    ...options,
    async read(requests) {
      node.batches++
      const open = `select from pg_stat_activity where datname = current_database() and state = 'idle in transaction'`
      node.inTransaction += (await db.rows(open)).length
      return requests.map(({ block, call }) => {
        const input = String(call.input)
        if (node.fails(input)) throw new NodeError('unavailable', 'The node is down.', { outage: true })
        node.asked.push(input)
        return input === 'revert' ? { reverted: 'not so', data: '0x01' } : { value: `${input}@${block.number}` }
      })
    },
  }
  const lane = await openLane(projecting(handler), { reader })
  const results = async () => (await lane.rows('value', 'results', 'block_number, event_index, row_index')).flat()
  return { ...lane, node, results, letters: async () => (await lane.rows('error', 'dead_letters')).flat() }
}

const numbers = (count: number) => Array.from({ length: count }, (_, at) => at + 1)
const chainOf = (count: number) => numbers(count).map((n) => blockOf(n, [{ n }]))

const twoDeep: Reading = async ({ args }, store, chain) => {
  const [first, other] = await Promise.all([chain.read(echo(`a${args.n}`)), chain.read(echo('same'))])
  await store.results.insert({ value: `${await chain.read(echo(first))} ${other}` })
}
const twoDeepResults = (count: number) => numbers(count).map((n) => `a${n}@${n}@${n} same@${n}`)

test('reads that depend on reads go in a few batches, outside any transaction, and are never asked again', async () => {
  const { commit, rebuild, node, results } = await openReading(twoDeep)
  await commit(chainOf(400), 400)
  expect(await results()).toEqual(twoDeepResults(400))
  await rebuild(1)
  expect(await results()).toEqual(twoDeepResults(400))
  expect(node.asked).toHaveLength(1200)
  expect(node.batches).toBeLessThan(10)
  expect(node.inTransaction).toBe(0)
})

test('a replay that needs new answers lets go of its transaction to ask, in a few batches', async () => {
  const { commit, rebuild, projections, node, results } = await openReading(() => {})
  await commit(chainOf(1100), 1100)
  projections[0] = projecting(twoDeep)
  await rebuild(1)
  expect(await results()).toEqual(twoDeepResults(1100))
  expect(node.asked).toHaveLength(3300)
  expect(node.batches).toBeLessThan(12)
  expect(node.inTransaction).toBe(0)
})

test('what is read only for a row that is missing is asked once, and a row that stays missing holds up nothing', async () => {
  const { commit, node, rows } = await openReading(async ({ args }, store, chain) => {
    const id = `token${args.n % 3}`
    if (await store.state.get({ id: 'paused' })) return
    if (!(await store.state.get({ id }))) await store.state.insert({ id, value: await chain.read(echo(id)) })
    await chain.read(echo('each'))
  })
  await commit(chainOf(200))
  expect((await rows('value', 'state')).flat()).toEqual(['token0@3', 'token1@1', 'token2@2'])
  expect(node.asked.filter((input) => input !== 'each').sort()).toEqual(['token0', 'token1', 'token2'])
  expect(node.batches).toBeLessThan(10)
})

test('wrong guesses about rows cause no wrong row, no dead letter, no delay and few needless reads', async () => {
  const { commit, node, results, letters } = await openReading(async ({ args }, store, chain) => {
    const previous = (await store.state.get({ id: 'last' }))?.value ?? '0'
    const inOrder = Number(previous) === args.n - 1
    if (!inOrder && args.n % 5 === 0) throw new Error('out of order')
    await store.results.insert({ value: await chain.read(echo(inOrder || args.n % 7 > 0 ? previous : 'bad')) })
    await store.state.set({ id: 'last', value: String(args.n) })
  })
  node.fails = (input) => input === 'bad'
  await commit(chainOf(60))
  expect(await results()).toEqual(numbers(60).map((n) => `${n - 1}@${n}`))
  expect(await letters()).toEqual([])
  expect(node.asked.length).toBeLessThan(3 * 60)
})

test('a revert can be caught, and is otherwise a dead letter with its line', async () => {
  const { commit, results, letters } = await openReading(async ({ args }, store, chain) => {
    try {
      await chain.read(echo('revert'))
    } catch (error) {
      if (args.n === 2 || !(error instanceof ContractRevert)) throw error
      await store.results.insert({ value: `${error.reason} ${error.data}` })
    }
  })
  await commit(chainOf(2))
  expect(await results()).toEqual(['not so 0x01'])
  expect(await letters()).toEqual([expect.stringMatching(/^echo\(revert\) reverted: not so \(at reads.test.ts:\d+\)$/)])
})

test('a node that is down delays the block, even for a handler that catches everything', async () => {
  const { commit, node, rows, results, letters } = await openReading(async (_event, store, chain) =>
    store.results.insert({ value: await chain.read(echo('a')).catch(() => 'unknown') }),
  )
  node.fails = () => true
  await expect(commit(chainOf(2))).rejects.toMatchObject({ retryable: true, outage: true })
  expect(await rows('1', 'events')).toEqual([])
  node.fails = () => false
  await commit(chainOf(2))
  expect([await results(), await letters()]).toEqual([['a@1', 'a@2'], []])
})

test('a reorg forgets the answers about orphans, and retention those that are old', async () => {
  const { commit, rewind, rows, node } = await openReading((_event, _store, chain) => chain.read(echo('a')))
  await commit(chainOf(3))
  await rewind(2)
  expect(await rows('block_number', '_answers')).toEqual([['1']])
  await commit([blockOf(2, [{}], { fork: 'b' })], 1)
  expect(node.asked).toHaveLength(4)
  await pruneAnswers(db, 0, new AbortController().signal)
  expect(await rows('block_number', '_answers')).toEqual([['2']])
})

test('a handler that hides its third argument is found out at its first read', async () => {
  const { commit, results } = await openReading((...given) => twoDeep(...given))
  await expect(commit(chainOf(3))).rejects.toMatchObject({ retryable: true })
  await commit(chainOf(3))
  expect(await results()).toEqual(twoDeepResults(3))
})

test.each<[string, () => ContractRead<string>]>([
  ['answer only for the present. If that will do, add acceptPresent', () => echo('a')],
  ['cannot answer calls for evm', () => ({ ...echo('a', true), family: 'evm' })],
  ['with other arguments each time', () => echo(String(Math.random()), true)],
])('a read that can never be answered stops the source: %s', async (message, call) => {
  const { commit } = await openReading((_event, _store, chain) => chain.read(call()).catch(() => {}), {
    onlyPresent: true,
  })
  await expect(commit(chainOf(1))).rejects.toMatchObject({
    retryable: false,
    message: expect.stringContaining(message),
  })
})

test('an effect runs once for a block and its arguments, and one that throws delays the block', async () => {
  let [calls, isDown] = [0, true]
  const lookUp = effect('look-up', async ({ id }: { id: bigint; also: string }) => {
    if (isDown) throw new Error('503')
    return { text: `${id}\0`, call: ++calls }
  })
  const { commit, rebuild, results, letters } = await openReading(async ({ args }, store, chain) => {
    const key = args.n === 1 ? { id: 7n, also: '' } : { also: '', id: 7n }
    await store.results.insert({ value: JSON.stringify(await chain.read(lookUp(key))) })
  })
  const blocks = [blockOf(1, [{ n: 1 }, { n: 2 }])]
  await expect(commit(blocks)).rejects.toMatchObject({
    retryable: true,
    message: expect.stringMatching(/effect "look-up" failed for block 1: 503 \(at reads.test.ts:\d+\)/),
  })
  isDown = false
  await commit(blocks)
  await rebuild(1)
  expect([await results(), await letters()]).toEqual([Array(2).fill('{"text":"7\\u0000","call":1}'), []])
})

test("an effect's arguments and result must survive being stored", async () => {
  const giving = effect('giving', (_what: unknown) => ({ amount: 5n }))
  expect(() => giving(new Map())).toThrow('takes only JSON, bigints and dates')
  const { commit } = await openReading((_event, _store, chain) => chain.read(giving(1)))
  await expect(commit(chainOf(1))).rejects.toThrow('its result must be plain JSON, but holds 5n')
})
