import fc from 'fast-check'
import { expect, it } from 'vitest'
import { readBatch } from '#postgres'
import { eventFilter, eventsView, fetchPage, type PageRequest, Reader, readPage, type SourceView } from '#query'
import { type Page, pagePlanner } from '../../query/src/page/page.ts'
import { runOnGuess } from '../../query/src/read/guess.ts'
import { address, block, openStore, START } from './test/store.ts'

const ACCOUNTS = ['ann', 'bob', 'cat'].map(address)
const SOURCES = ['a', 'b', 'c']

const account = fc.constantFrom(...ACCOUNTS)
const sourceName = fc.constantFrom(...SOURCES)
const sometimes = <Value>(value: fc.Arbitrary<Value>, oneIn: number) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: oneIn - 1 }, { arbitrary: value, weight: 1 })

const changes = fc.record({
  source: sourceName,
  kind: fc.constantFrom('commit', 'commit', 'commit', 'rewind', 'reconfigure', 'none'),
  events: fc.array(fc.record({ name: fc.constantFrom('Transfer', 'Approval'), from: account, to: account }), {
    maxLength: 4,
  }),
})

const questions = fc.record({
  source: sometimes(fc.uniqueArray(fc.constantFrom(...SOURCES, 'unknown'), { minLength: 1, maxLength: 2 }), 3),
  name: sometimes(fc.constant(['Transfer']), 3),
  argument: sometimes(fc.tuple(fc.constantFrom('arg.to', 'arg.from'), account), 2),
  fromBlock: sometimes(fc.nat(12), 4),
  toBlock: sometimes(fc.integer({ min: 12, max: 40 }), 4),
  fromSecond: sometimes(fc.nat(12), 8),
  limit: fc.integer({ min: 1, max: 6 }),
  order: fc.constantFrom('asc', 'desc'),
  offset: sometimes(fc.nat(5), 8),
  count: fc.constantFrom(undefined, 'cheap', 'cheap', 'cheap', 'exact'),
})

const shown = ({ rows, nextCursor, total }: Page) => ({ rows: rows.map((row) => row.json), nextCursor, total })
const settled = (page: Promise<Page>) => page.then(shown, (error) => ({ refused: error.message, nextCursor: null }))

it('gives the same page on a guess as in steps, however old the guess is', async () => {
  const store = await openStore()
  const reader = new Reader(store.db, async () => (await import('#adapters/evm')).default as any)
  const lanes = new Map<string, { head: number; source: Awaited<ReturnType<typeof store.addSource>> }>()
  const seen: SourceView[][] = [[]]
  const outcomes = new Set<string>()

  async function apply({ source: name, kind, events }) {
    const lane = lanes.get(name) ?? { head: 0, source: await store.addSource(name) }
    lanes.set(name, lane)
    if (kind === 'commit' || lane.head === 0) {
      // From here on, one source holds accounts in lists too, which the index of accounts cannot find.
      const listed = name === 'b' && lane.head >= 3
      const added = events.map(({ name, from, to }) => ({ name, args: { from, to: listed ? [to] : to } }))
      await lane.source.commit([block(++lane.head, added)], Math.max(0, lane.head - 3))
    } else if (
      kind === 'rewind' &&
      lane.head > 1 &&
      seen.at(-1)!.every((one) => one.name !== name || one.final < lane.head)
    ) {
      await lane.source.rewind(lane.head--)
    } else if (kind === 'reconfigure') {
      // The writer is fenced by the revision's number, so its other part changes.
      await store.db.rows('update _cursors set created_at = clock_timestamp() where source = $1', [name])
    }
    seen.push(await reader.read((snapshot) => snapshot.sources()))
  }

  async function compare(request: PageRequest, age: number) {
    const inSteps = await settled(reader.read((snapshot) => readPage(snapshot, eventsView, request)))
    const expected = seen.at(-1 - age) ?? []
    const guess = await runOnGuess(pagePlanner(eventsView, request), expected, (all) => readBatch(store.db.pool, all))
    outcomes.add(guess.kind === 'miss' ? guess.reason : guess.kind)
    if (guess.kind === 'done') expect(shown(guess.result.value)).toEqual(inSteps)
    expect(await settled(fetchPage(reader, eventsView, request))).toEqual(inSteps)
    return inSteps.nextCursor
  }

  const property = fc.asyncProperty(changes, questions, fc.nat(3), async (change, asked, age) => {
    await apply(change)
    const filter = eventFilter({
      source: asked.source,
      name: asked.name,
      arg: asked.argument && { [asked.argument[0]]: [asked.argument[1]] },
      from_block: asked.fromBlock,
      to_block: asked.toBlock,
      from_time: asked.fromSecond && START + asked.fromSecond * 1000,
    })
    const request = { filter, limit: asked.limit, order: asked.order, count: asked.count } as PageRequest
    const cursor = await compare({ ...request, offset: asked.offset }, age)
    if (cursor) await compare({ ...request, cursor }, age)
  })
  // Each case builds on the database that the last one left, so none can be shrunk. The seed keeps every outcome reached.
  await fc.assert(property, { numRuns: 120, seed: 1, endOnFailure: true })
  expect([...outcomes]).toEqual(expect.arrayContaining(['done', 'needs_steps', 'sources_changed', 'check_failed']))
})
