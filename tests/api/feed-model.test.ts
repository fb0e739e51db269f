import fc from 'fast-check'
import { expect, it } from 'vitest'
import { SLOWEST_SUBSCRIPTION } from '#delivery'
import { eventsView } from '#query'
import { type FeedItem, formatPosition, readFeed, startPosition } from '#query/feed'
import { pruneFeed } from '#sink'
import { consume } from '../../packages/delivery/src/test/receiver.ts'
import { parsePosition } from '../../packages/query/src/feed/position.ts'
import { describeRow, openStage, SOURCES, type Source, World } from '../support/feed-world.ts'

/** For a longer search: FEED_RUNS=500 FEED_SEED=7. */
const RUNS = Number(process.env.FEED_RUNS ?? 8)
const SEED = Number(process.env.FEED_SEED ?? 1)
const CLIENTS = 6
const WHENS = ['seen', 'final', 'both']

type Stage = Awaited<ReturnType<typeof openStage>>

const between = (min: number, max: number) => fc.noBias(fc.integer({ min, max }))
const source = fc.constantFrom<Source>('a', 'a', 'a', 'b')
const counts = (minLength: number, maxLength: number) => fc.array(between(0, 3), { minLength, maxLength })
const mining = {
  source,
  counts: fc.oneof(counts(1, 1), counts(4, 9)),
  branch: between(0, 1),
  unfinal: fc.constantFrom(0, 2, 8, 99, 99),
}
const kind = <Kind extends string, Fields extends object>(weight: number, name: Kind, fields: Fields) => ({
  weight,
  arbitrary: fc.record({ kind: fc.constant(name), ...fields }) as fc.Arbitrary<any>,
})
const change = fc.oneof(
  kind(6, 'mine', mining),
  kind(5, 'reorg', { ...mining, depth: between(1, 7), counts: fc.oneof(counts(0, 1), counts(4, 9)) }),
  kind(3, 'rescan', {
    source,
    places: fc.array(fc.tuple(between(0, 50), counts(0, 3)), { minLength: 1, maxLength: 2 }),
  }),
  kind(1, 'switch', { source, depth: between(0, 3) }),
  kind(1, 'prune', {}),
  kind(4, 'back up, or fail over to the backup', {}),
)
/** A client asks for `limit` frames, and its connection drops after `frames` of them. */
const visit = fc.option(fc.record({ limit: fc.constantFrom(1, 2, 5, 500, 500), frames: between(0, 16) }), { freq: 3 })
const turn = fc.record({
  change,
  visits: fc.array(visit, { minLength: CLIENTS, maxLength: CLIENTS }),
  delivers: fc.subarray([0, 1, 2]),
})

/** Holds rows as the manual tells a client to, and between reads only the text of its position. */
class Client {
  /** The refusals that what has happened would justify. */
  readonly mayGet = new Set<string>()
  hasReadSinceBackup = false
  private held: Record<string, { block: number; text: string }[]> = {}
  private position = ''
  private readonly stage: Stage
  private readonly world: World
  private readonly filter: { matches: never[]; fromBlock?: number; sources?: string[] }

  constructor(stage: Stage, world: World, number: number) {
    this.stage = stage
    this.world = world
    this.filter = { matches: [], fromBlock: number % 2 ? 0 : undefined, sources: number < 4 ? undefined : ['a'] }
  }

  /** It replays history, or starts from now with the rows that a page would give. */
  async start() {
    const { filter, world } = this
    this.position = formatPosition(await this.stage.harness.reader.read((snapshot) => startPosition(snapshot, filter)))
    this.held = Object.fromEntries(this.sources.map((name) => [name, filter.fromBlock === 0 ? [] : world.rows(name)]))
    this.mayGet.clear()
    this.hasReadSinceBackup = true
  }

  /** True once it has all there is. */
  async read(limit: number, frames = Infinity) {
    const request = { view: eventsView, filter: this.filter, position: parsePosition(this.position, eventsView), limit }
    const batch = await this.stage.harness.reader
      .read((snapshot) => readFeed(snapshot, request))
      .catch(async (error) => {
        if (!this.mayGet.has(error.code)) throw error
        await this.start()
      })
    if (!batch) return false
    this.hasReadSinceBackup = true
    for (const item of batch.items.slice(0, frames)) this.take(item)
    if (frames < batch.items.length) return false
    this.position = formatPosition(batch.position)
    if (batch.caughtUp) for (const name of this.sources) expect(this.held[name]).toEqual(this.world.rows(name))
    return batch.caughtUp
  }

  private get sources() {
    return (this.filter.sources ?? SOURCES) as Source[]
  }

  private take(item: FeedItem) {
    this.position = formatPosition(item.position)
    if (item.type === 'version') return
    const held = this.held[item.source]!
    if (item.type === 'retract') this.held[item.source] = held.filter(({ block }) => block < item.fromBlock)
    if (item.type === 'row') {
      const { block_number: block, event_index, args } = JSON.parse(item.row.json)
      held.push({ block, text: describeRow(block, event_index, args) })
    }
    if (item.type === 'finalized') {
      const covered = ({ block }) => block <= item.block
      expect(held.filter(covered)).toEqual(this.world.rows(item.source as Source).filter(covered))
    }
  }
}

async function play(stage: Stage, turns: any[]) {
  await stage.reset()
  const world = new World(stage)
  const clients = Array.from({ length: CLIENTS }, (_, number) => new Client(stage, world, number))
  for (const client of clients) await client.start()
  const subscriptions: Awaited<ReturnType<Stage['harness']['stepped']>>[] = []
  for (const when of WHENS) subscriptions.push(await stage.harness.stepped(when, { when }))
  const deliverAll = () => Promise.all(subscriptions.map(({ read }) => read()))
  const indexAll = () => Promise.all(SOURCES.map((name) => world.index(name)))
  let failOver: (() => Promise<void>) | null = null

  async function apply(change: any) {
    const { kind, source } = change
    if (kind === 'mine' || kind === 'reorg') {
      world.orphan(source, change.depth ?? 0)
      world.mine(source, change.counts, change.branch, change.unfinal)
      await world.index(source)
    } else if (kind === 'rescan') {
      await world.index(source)
      for (const [at, values] of change.places) world.correct(source, at, values)
      await world.index(source)
      // Known limit: a final row is not taken back if both its message and the rescan that removed it are lost unread.
      if (failOver) await deliverAll()
    } else if (kind === 'switch') {
      await indexAll()
      if (!world.canSwitch) return
      world.mine(source, Array(world.orphan(source, change.depth) + 1).fill(2), 2, 99)
      await world.switchVersion()
    } else if (kind === 'prune') {
      await pruneFeed(stage.harness.db, 0, new AbortController().signal, SLOWEST_SUBSCRIPTION)
      for (const client of clients) client.mayGet.add('position_pruned')
    } else if (failOver) {
      await failOver()
      failOver = null
      for (const client of clients) if (client.hasReadSinceBackup) client.mayGet.add('bad_position')
    } else {
      await indexAll()
      failOver = await world.backUp()
      for (const client of clients) client.hasReadSinceBackup = false
    }
  }

  for (const { change, visits, delivers } of turns) {
    await apply(change)
    for (const [at, visit] of visits.entries()) if (visit) await clients[at]!.read(visit.limit, visit.frames)
    for (const at of delivers) await subscriptions[at]!.step()
  }
  for (const name of SOURCES) world.mine(name, [1], 0, 0)
  await indexAll()
  for (const client of clients) while (!(await client.read(500)));
  await deliverAll()

  const textOf = (data: any) => `${data.source} ${describeRow(data.block_number, data.event_index, data.args)}`
  const canonical = SOURCES.flatMap((name) => world.rows(name).map(({ text }) => `${name} ${text}`)).sort()
  for (const { name, messages } of subscriptions) {
    expect(consume(messages).map(textOf).sort(), name).toEqual(canonical)
    const contents = new Map(messages.map(({ id, data }) => [id, textOf(data)]))
    expect(messages.filter(({ id, data }) => contents.get(id) !== textOf(data))).toEqual([])
  }
}

it('leaves every reader of the feed with the rows of a plain model, or refuses it', async () => {
  const stage = await openStage()
  const turns = fc.array(turn, { maxLength: 30, size: 'max' })
  await fc.assert(
    fc.asyncProperty(fc.noBias(turns), (given) => play(stage, given)),
    { numRuns: RUNS, seed: SEED, endOnFailure: true },
  )
}, 0)
