import fc from 'fast-check'
import { beforeAll, expect, test } from 'vitest'
import type { ChainCursor, DecodedBlock } from '#core'
import { block } from '../../../api/src/test/store.ts'
import { defineHandlers } from './define.ts'
import { handling, openTables } from './test/lanes.ts'

const { create, openLane } = await openTables()
const tables = { notes: { columns: { note: 'text' } } } as const
const scheduled = (blocks: number, interval: string) =>
  defineHandlers({ tables })
    .on({}, (_event, db) => db.notes.insert({ note: 'event' }))
    .every({ blocks }, ({ block_hash }, db) => db.notes.insert({ note: `blocks ${block_hash}` }))
    .every({ interval }, ({ block_time }, db) => db.notes.insert({ note: `time ${block_time.getTime()}` }))
    .every({ blocks: 1, source: 'another' }, (_block, db) => db.notes.insert({ note: 'wrong source' }))
beforeAll(() => create(defineHandlers({ tables }).tables))

/** What going through every block gives. */
function expectedNotes(chain: DecodedBlock[], blocks: number, ms: number) {
  return chain.flatMap(({ number, hash, time, events }, at) => {
    const before = chain[at - 1] ?? { number: 0, time }
    return [
      ...events.map(() => 'event'),
      ...(Math.floor(number / blocks) > Math.floor(before.number / blocks) ? [`blocks ${hash}`] : []),
      ...(Math.floor(time / ms) > Math.floor(before.time / ms) ? [`time ${time}`] : []),
    ].map((note) => [String(number), note])
  })
}

async function openChain(chain: DecodedBlock[], handlers: ReturnType<typeof scheduled>, oldest = 0) {
  const asked: number[] = []
  const lane = await openLane(handling(handlers), {
    cursor: async () => ({ oldest }) as ChainCursor,
    async blockAt(height) {
      asked.push(height)
      return chain.find(({ number }) => number === height && height >= oldest) ?? null
    },
  })
  return {
    ...lane,
    asked,
    notes: () => lane.rows('block_number, note', 'notes', 'block_number, event_index, row_index'),
  }
}

test.each([1, 2, 3])(
  'uneven blocks, skipped heights, reorgs and replays give the same rows (seed %i)',
  async (seed) => {
    const next = fc.record({
      heights: fc.constantFrom(1, 1, 1, 1, 2, 5),
      seconds: fc.constantFrom(0, 1, 1, 2, 3, 20, 130),
      events: fc.constantFrom(0, 0, 0, 0, 0, 0, 2),
    })
    const round = fc.record({
      added: fc.array(next, { minLength: 1, maxLength: 40, size: 'max' }),
      undone: fc.constantFrom(0, 0, 1, 3),
    })
    const chain: DecodedBlock[] = []
    const lane = await openChain(chain, scheduled(10, '1min'))
    let final = 0
    for (const [fork, { added, undone }] of fc.sample(round, { seed, numRuns: 8 }).entries()) {
      const orphans = chain.splice(
        Math.max(chain.length - undone, chain.findLastIndex(({ number }) => number <= final) + 1),
      )
      if (orphans.length > 0) await lane.rewind((chain.at(-1)?.number ?? 0) + 1)
      const start = chain.length
      for (const { heights, seconds, events } of added) {
        const { number = 0, time = 0 } = chain.at(-1) ?? {}
        // No chain both skips heights and replaces blocks.
        const isNearHead = chain.length >= start + added.length - 4
        chain.push(
          block(number + (isNearHead ? 1 : heights), events, { fork: String(fork), time: time + seconds * 1000 }),
        )
      }
      final = Math.max(final, chain.at(-4)?.number ?? 0)
      const decoded = chain.slice(start).filter(({ number, events }) => number > final || events.length > 0)
      await lane.commit(decoded, final)
      expect(await lane.notes()).toEqual(expectedNotes(chain, 10, 60_000))
    }

    lane.asked.length = 0
    await lane.rebuild(1)
    expect(await lane.notes()).toEqual(expectedNotes(chain, 10, 60_000))
    expect(lane.asked).toEqual([])

    lane.projections[0] = handling(scheduled(7, '5s'))
    await lane.rebuild(1)
    expect(await lane.notes()).toEqual(expectedNotes(chain, 7, 5000))
  },
)

test('on an even chain, a period costs a few headers however long it is', async () => {
  const chain = Array.from({ length: 6000 }, (_, at) => block(at + 1, 0, { time: (at + 1) * 12_000 }))
  const lane = await openChain(chain, scheduled(5000, '1h'))
  await lane.commit(chain.slice(-1), 6000)
  expect(await lane.notes()).toEqual(expectedNotes(chain, 5000, 3_600_000))
  expect(lane.asked.length).toBeLessThan(3 * 20)
})

test('headers that the node has pruned stop the source, and are not taken for skipped heights', async () => {
  const chain = Array.from({ length: 30 }, (_, at) => block(at + 1, 0))
  const lane = await openChain(chain, scheduled(10, '1h'), 15)
  await expect(lane.commit(chain.slice(-1), 30)).rejects.toMatchObject({ fault: 'history_unavailable' })
  expect(await lane.rows('1', '_block_times')).toEqual([])
})

test.each([
  [{}, 'give either blocks or interval'],
  [{ blocks: 5, interval: '1h' }, 'give either blocks or interval'],
  [{ blocks: 0 }, 'every: blocks:'],
  [{ interval: '1m' }, 'must be a time such as'],
])('the schedule %j is refused', (schedule, message) => {
  expect(() => defineHandlers({ tables }).every(schedule as never, () => {})).toThrow(message)
})
