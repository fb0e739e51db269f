import { EventEmitter, once } from 'node:events'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { beforeAll, describe, expect, test } from 'vitest'
import { silentLogger } from '#core'
import { block } from '../../../api/src/test/store.ts'
import { placeIn } from './code-place.ts'
import { defineHandlers } from './define.ts'
import type { HandlerOptions } from './lane-handlers.ts'
import { MappedTables, mappedTable, type TableMapping } from './mapped-tables.ts'
import { HandlerProjection } from './projection.ts'
import { blockOf, handling, openTables, scope } from './test/lanes.ts'

const { db, create, openLane } = await openTables()

describe('handlers', () => {
  const tables = {
    counts: { key: ['id'], columns: { id: 'text', total: 'numeric' } },
    seen: { columns: { others: 'integer' } },
  } as const
  const counting = defineHandlers({ tables }).on({}, async ({ args }: any, store) => {
    const { id, op, amount } = args
    await store.seen.insert({ others: (await store.counts.find()).length })
    if (op === 'delete') return store.counts.delete({ id })
    await store.counts.set({ id, total: ((await store.counts.get({ id }))?.total ?? 0n) + BigInt(amount) })
    if (op === 'throw') throw new Error('no')
  })
  const add = (id: string, op = 'add') => ({ id, op, amount: '1' })
  beforeAll(() => create(counting.tables))

  test('after any commits, reorgs and rebuilds, each source has what its own chain adds up to', async () => {
    const change = fc.record({
      id: fc.constantFrom('a', 'b', `"c',\\`),
      op: fc.constantFrom('add', 'add', 'delete', 'throw'),
      amount: fc.bigInt(0n, 2n ** 255n).map(String),
    })
    const step = fc.record({
      side: fc.nat(1),
      action: fc.constantFrom('commit', 'commit', 'commit', 'rewind', 'rebuild'),
      blocks: fc.array(fc.array(change, { maxLength: 4 }), { minLength: 1, maxLength: 2 }),
      depth: fc.nat(4),
    })
    const lanes = [await openLane(handling(counting)), await openLane(handling(counting))]
    const chains: any[][][] = [[], []]
    for (const { side, action, blocks, depth } of fc.sample(step, { seed: 5, numRuns: 80 })) {
      const [lane, chain] = [lanes[side], chains[side]]
      const from = Math.max(1, chain.length - depth)
      if (action === 'commit') {
        await lane.commit(
          blocks.map((changes) => blockOf(chain.push(changes), changes)),
          chain.length - 3,
        )
      } else if (action === 'rebuild') await lane.rebuild(from)
      else if (chain.splice(from - 1).length > 0) await lane.rewind(from)

      for (const [at, { rows }] of lanes.entries()) {
        const counts = new Map<string, [string, string, string]>()
        const [seen, letters]: unknown[][] = [[], []]
        for (const [index, changes] of chains[at].entries()) {
          for (const { id, op, amount } of changes) {
            if (op === 'throw') letters.push([String(index + 1)])
            else seen.push([counts.size])
            if (op === 'delete') counts.delete(id)
            if (op === 'add')
              counts.set(id, [id, String(BigInt(counts.get(id)?.[1] ?? 0) + BigInt(amount)), `${index + 1}`])
          }
        }
        expect((await rows('id, total, block_number', 'counts')).sort()).toEqual([...counts.values()].sort())
        expect(await rows('others', 'seen', 'block_number, event_index')).toEqual(seen)
        expect(await rows('block_number', 'dead_letters')).toEqual(letters)
      }
    }
  })

  test('a commit of several pages loses nothing, and final blocks leave no undo log', async () => {
    const summing = defineHandlers({ tables }).on({}, async ({ args: { id } }: any, store) =>
      store.counts.set({ id, total: ((await store.counts.get({ id }))?.total ?? 0n) + 1n }),
    )
    const lane = await openLane(handling(summing))
    const many = Array.from({ length: 5200 }, (_, at) => add(`k${at % 100}`))
    await lane.commit([blockOf(1, many)])
    await lane.commit([blockOf(2, many)], 1)
    expect(await lane.rows('distinct total', 'counts')).toEqual([['104']])
    expect(await lane.rows('distinct block_number', '_v1_handler_undo')).toEqual([['2']])
    await lane.rewind(2)
    expect(await lane.rows('distinct total', 'counts')).toEqual([['52']])
  })

  test('rows that wait for their COPY are found, and a COPY that is refused fails the commit', async () => {
    const found: number[] = []
    const notes = defineHandlers({ tables: { notes: { columns: { text: 'text' } } } }).on(
      {},
      async ({ args: { text } }: any, store) => {
        if (text) await store.notes.insert({ text })
        else found.push((await store.notes.find()).length)
      },
    )
    await create(notes.tables)
    const lane = await openLane(handling(notes))
    await lane.commit([blockOf(1, [...Array(1700).fill({ text: 'a' }), {}, { text: 'b' }])], 1)
    await lane.rebuild(1)
    expect(found).toEqual([1700, 1700])
    await db.rows(`alter table _v1_user_notes add check (text <> 'refused')`)
    const refused = [{ text: 'refused' }, ...Array(500).fill({ text: 'long'.repeat(3000) })]
    await expect(lane.commit([blockOf(2, refused)])).rejects.toThrow('violates check constraint')
    expect(await lane.rows('1', 'notes')).toHaveLength(1701)
  })

  test('a rebuild shows handlers the same values, and keeps a resolved letter resolved', async () => {
    const shown: string[] = []
    const watching = defineHandlers({ tables: {} }).on({}, (event) => {
      shown.push(JSON.stringify(event))
      throw 'text\0'
    })
    const lane = await openLane(handling(watching))
    await lane.commit([blockOf(1, [{ long_key: 'a\0', b: 1e21, gone: undefined }, {}])], 1)
    await db.rows('update _v1_dead_letter_rows set resolved_at = now() where source = $1 and event_index = 1', [
      lane.source,
    ])
    await lane.rebuild(1)
    expect(shown.slice(2)).toEqual(shown.slice(0, 2))
    const error = expect.stringMatching(/^text\ufffd \(in the handler at projection\.test\.ts:\d+\)$/)
    expect(await lane.rows('resolved_at is not null, error', 'dead_letters', 'event_index')).toEqual([
      [false, error],
      [true, error],
    ])
  })

  test('events from memory are exactly those that a replay reads, whatever storing alters', async () => {
    const shown: string[] = []
    const watching = defineHandlers({ tables: {} }).on({}, (event) => void shown.push(inspect(event, { depth: null })))
    const text = fc.oneof(
      fc.string({ unit: 'binary', maxLength: 3 }),
      fc.constantFrom('\0', '\ud800', '__proto__', '10', '9'),
    )
    const { value } = fc.letrec((next) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.oneof(text, fc.double(), fc.constantFrom(null, true, undefined, -0, 1e21)),
        fc.array(next('value'), { maxLength: 3 }),
        fc.dictionary(text, next('value'), { maxKeys: 4 }),
      ),
    }))
    const label = fc.oneof({ arbitrary: fc.constant('0xab'), weight: 6 }, text, fc.constant('é'.repeat(400)))
    const event = fc.record({
      args: fc.oneof(
        value.map((args) => args ?? null),
        fc.dictionary(fc.string({ unit: 'grapheme' }), fc.nat(), { noNullPrototype: true }),
      ),
      meta: fc.option(fc.dictionary(text, value, { maxKeys: 2 }), { freq: 2 }),
      name: fc.option(label),
      contract: label,
      txHash: fc.option(label),
    })
    const events: any[] = fc.sample(event, { seed: 1, numRuns: 600 })
    const lane = await openLane(handling(watching))
    await lane.commit([block(1, events, { time: 1_700_000_000_123 }), block(2, 1, { hash: null })])
    const fromMemory = shown.splice(0)
    await lane.rebuild(1)
    expect(fromMemory).toHaveLength(601)
    expect(fromMemory).toEqual(shown)
  })

  test('a table too large to hold is read ahead in batches, and trying events out leaves no trace', async () => {
    let runs = 0
    const wide = defineHandlers({ tables }).on({}, async ({ args: { first, count, id } }: any, store) => {
      for (let at = first; at < first + count; at++) await store.counts.set({ id: `k${at}`, total: 1n })
      if (!id) return
      runs++
      // On a guess that the row is absent, this fails.
      await store.counts.update({ id }, ({ total }) => ({ total: total + 1n }))
      await store.seen.insert({ others: 0 })
    })
    const lane = await openLane(handling(wide))
    const filling = Array.from({ length: 1000 }, (_, at) => ({ first: at * 51, count: 51 }))
    const raising = Array.from({ length: 400 }, (_, at) => ({ id: `k${(at % 200) * 250}` }))
    await lane.commit([blockOf(1, filling), blockOf(2, raising)], 1)
    expect(runs).toBeGreaterThan(400)
    const totals = () =>
      lane.rows('total, count(*) over (partition by total)', 'counts').then((rows) => Object.fromEntries(rows))
    expect(await totals()).toEqual({ 1: '50800', 3: '200' })
    expect(await lane.rows('1', 'seen')).toHaveLength(400)
    expect(await lane.rows('error', 'dead_letters')).toEqual([])
    await lane.rewind(2)
    expect(await totals()).toEqual({ 1: '51000' })
  })

  test('a block that is not final is undone whole, although its rows left memory halfway through it', async () => {
    const wide = defineHandlers({ tables }).on({}, async ({ args: { fills = 0 } }: any, store) => {
      for (let at = 0; at < fills; at++) await store.counts.get({ id: `k${at}` })
      await store.counts.set({ id: 'sum', total: ((await store.counts.get({ id: 'sum' }))?.total ?? 0n) + 1n })
    })
    const lane = await openLane(handling(wide))
    await lane.commit([blockOf(1, [{}]), blockOf(2, [{ fills: 21_000 }, ...Array(499).fill({})])], 1)
    expect(await lane.rows('total', 'counts')).toEqual([['501']])
    expect(await lane.rows('block_number', '_v1_handler_undo')).toEqual([['2']])
    await lane.rewind(2)
    expect(await lane.rows('total', 'counts')).toEqual([['1']])
  })

  test('a log row has the time of its block, also if the handler has changed that date', async () => {
    const daily = defineHandlers({ tables }).on({}, ({ block_time }, store) => {
      block_time.setUTCHours(0, 0, 0, 0)
      return store.seen.insert({ others: 0 })
    })
    const lane = await openLane(handling(daily))
    await lane.commit([blockOf(1, [{}], { time: 1_700_000_000_000 })])
    expect(await lane.rows('block_time', 'seen')).toEqual([[new Date(1_700_000_000_000)]])
  })

  test('a failure names its line, also where the table refused after a look-up', async () => {
    let line = 0
    const failing = defineHandlers({ tables }).on({}, async (_event, store) => {
      line = (placeIn(new Error())?.line ?? 0) + 1
      await store.counts.update({ id: 'none' }, { total: 1n })
    })
    const lane = await openLane(handling(failing))
    await lane.commit([blockOf(1, [{}, {}])])
    const error = `counts has no row ["none"] to update (at projection.test.ts:${line})`
    expect(await lane.rows('error', 'dead_letters')).toEqual([[error], [error]])
  })

  test('"stop" commits nothing and names the event, except while a contract is being added', async () => {
    const lane = await openLane(handling(counting, { onError: 'stop' }))
    const failing = [blockOf(1, [add('a'), add('b', 'throw')])]
    await expect(lane.commit(failing)).rejects.toMatchObject({
      retryable: false,
      message: expect.stringMatching(/Transfer \(block 1, event 1\): no \(at projection\.test\.ts:\d+\)\./),
    })
    expect(await lane.rows('1', 'events')).toEqual([])
    await db.rows('update _cursors set patch_from = 1, patch_to = 1 where source = $1', [lane.source])
    await lane.commit(failing)
    await expect(lane.rebuild(1)).rejects.toMatchObject({ code: 'handler_failed' })
  })

  test('a call made after the handler has returned is dropped, and is a dead letter of the next commit', async () => {
    const gate = new EventEmitter()
    const forgetful = defineHandlers({ tables }).on({}, ({ args: { id } }: any, store) => {
      if (id === 'late') void once(gate, 'open').then(() => store.counts.insert({ id, total: 1n }))
      else return store.counts.insert({ id, total: 1n })
    })
    const lane = await openLane(handling(forgetful))
    await lane.commit([blockOf(1, [add('late')])])
    await lane.commit([blockOf(2, [add('late')])])
    gate.emit('open')
    await lane.rewind(2)
    await lane.commit([blockOf(2, [add('a')])])
    expect(await lane.rows('id', 'counts')).toEqual([['a']])
    expect(await lane.rows('block_number, error', 'dead_letters')).toEqual([
      ['1', expect.stringContaining('an await is missing')],
    ])
  })

  test.each(['outage', 'hang'])('one %s fails the commit, even if caught, and is no dead letter', async (fault) => {
    let faulty = true
    const fragile = defineHandlers({ tables }).on({}, async (_event, store) => {
      if (faulty && fault === 'hang') await new Promise(() => {})
      if (faulty)
        await db.rows(`select pg_terminate_backend(pid, 5000) from pg_stat_activity
          where datname = current_database() and state = 'idle in transaction'`)
      await store.counts.insert({ id: 'a', total: 1n }).catch(() => {})
    })
    const options = {
      onError: 'dead_letter',
      log: silentLogger,
      timeoutMs: fault === 'hang' ? 20 : 60_000,
    } as HandlerOptions
    const lane = await openLane(new HandlerProjection(fragile, scope, options))
    const error = await lane.commit([blockOf(1, [{}])]).catch((thrown) => thrown)
    expect(error).toBeInstanceOf(Error)
    expect(error.retryable).not.toBe(false)
    faulty = false
    options.timeoutMs = 60_000
    await lane.commit([blockOf(1, [{}])])
    expect(await lane.rows('error', 'dead_letters')).toEqual([])
    expect(await lane.rows('total', 'counts')).toEqual([['1']])
  })

  test('every type reads back from the database as it was written', async () => {
    const columns = {
      t: 'text',
      d: 'decimal',
      w: 'timestamptz',
      y: 'boolean',
      n: 'numeric',
      b: 'bigint',
      i: 'integer',
      j: 'jsonb',
      o: 'text?',
    } as const
    const row = {
      t: '😀"\\{\t\r\n\\N',
      d: '-01.50',
      w: new Date('0001-02-03T04:05:06.007Z'),
      y: false,
      n: -(2n ** 256n),
      b: -(2n ** 63n),
      i: 2 ** 31 - 1,
      j: { bb: [1e21, 0.1, null], c: '' },
    }
    const read: any[] = []
    const typed = defineHandlers({ tables: { order: { key: ['t', 'd', 'w', 'y'], columns } } }).on(
      {},
      async (event, store) => {
        if (event.block_number === 1) await store.order.insert(row)
        read.push(await store.order.get(row), ...(await store.order.find({ o: null, w: row.w })))
        if (event.block_number === 2) await store.order.delete(row)
      },
    )
    await create(typed.tables)
    const lane = await openLane(handling(typed))
    for (const number of [1, 2]) await lane.commit([blockOf(number, [{}])])
    expect(read).toEqual(Array(4).fill({ ...row, d: '-1.5', o: null }))
    expect(Object.keys(read[3].j)).toEqual(Object.keys(read[0].j))
    expect(await lane.rows('t', '"order"')).toEqual([])
  })

  test('a name that the schema already has is refused', async () => {
    for (const name of ['events', 'cursors']) {
      const { tables: taken } = defineHandlers({ tables: { [name]: { columns: { a: 'text' } } } })
      await expect(create(taken)).rejects.toThrow(`already has a table or view named "${name}"`)
    }
  })
})

describe('[[tables]]', () => {
  const mapping: TableMapping = {
    each: ['args'],
    columns: {
      n: { type: 'numeric', path: ['item', 'n'] },
      i: { type: 'integer', path: ['item', 'i'] },
      t: { type: 'text', path: ['item', 't', '0'] },
      w: { type: 'timestamptz', path: ['item', 'w'], unit: 'seconds' },
    },
    indexes: [['t', 'n']],
  }

  test('a value that does not fit is null and kept in misfits, and rows follow rewinds and rebuilds', async () => {
    await create([mappedTable('mapped', mapping)])
    const lane = await openLane(new MappedTables({ mapped: mapping }, scope, silentLogger))
    const long = Array.from({ length: 2000 }, (_, at) => (at * 7919).toString(36)).join('')
    const misfits = [
      { n: 'NaN', i: 2 ** 31, t: long, w: '2023-02-30T00:00:00Z' },
      { n: 2 ** 60, i: 1.5, t: {}, w: '99999999999999' },
      { n: '9'.repeat(200_000), i: true, t: [], w: '2024-01-01T00:00:00.0001Z' },
    ]
    await lane.commit([
      blockOf(1, [[{ n: `${2n ** 256n}.25`, i: '-7', t: [5], w: 86_400 }, {}], 'no list']),
      blockOf(2, [misfits.map((item) => ({ ...item, t: [item.t] }))]),
    ])
    const empty = [null, null, null, null]
    const first = [
      [`${2n ** 256n}.25`, -7, '5', new Date(86_400_000), null],
      [...empty, null],
      [...empty, null],
    ]
    const rows = () => lane.rows('n, i, t, w, misfits', 'mapped', 'block_number, event_index, row_index')
    await lane.rebuild(1)
    expect(await rows()).toEqual([...first, ...misfits.map((item) => [...empty, item])])
    await lane.rewind(2)
    expect(await rows()).toEqual(first)
  })
})
