import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, beforeEach, describe, expect, it } from 'vitest'
import { SLOWEST_SUBSCRIPTION } from '#delivery'
import { pruneFeed } from '#sink'
import { takeBackup } from '../../../../tests/support/backup.ts'
import { ROOT } from '../../../../tests/support/paths.ts'
import { openSocket } from '../../../../tests/support/socket.ts'
import { openStream, type SseClient } from '../../../../tests/support/sse.ts'
import { until } from '../../../../tests/support/until.ts'
import { block, blocks, openStore, type Store } from '../test/store.ts'

type State = Awaited<ReturnType<typeof takeBackup>>

let store: Store
/** `shared` has block 1. `lost` goes on from it to block 3, `undone` from there to a reorg, and `regrown` from it to block 5. */
const states = {} as Record<'shared' | 'lost' | 'undone' | 'regrown', State>

beforeAll(async () => {
  store = await openStore()
  const empty = await takeBackup(store.database)
  const source = await store.addSource('eth')
  await source.commit([block(1, 1)])
  states.shared = await takeBackup(store.database)
  await source.commit(blocks(2, 3, 1))
  states.lost = await takeBackup(store.database)
  await source.rewind(3)
  states.undone = await takeBackup(store.database)

  // A writer remembers its cursor, so the other history gets a new one, and then the entry that the two share.
  await states.shared()
  const [first] = await store.db.rows<{ stamp: string }>('select stamp from _feed')
  await empty()
  const again = await store.addSource('eth')
  await again.commit([block(1, 1)])
  await store.db.rows('update _feed set stamp = $1', [first!.stamp])
  for (const one of blocks(2, 5, 1, { fork: 'b' })) await again.commit([one])
  states.regrown = await takeBackup(store.database)
})
beforeEach(() => states.shared())

const stream = (url: string, query = '') => openStream(`${url}/v1/events/stream?${query}`)
const shown = ({ events }: SseClient) => events.map((event) => event.block_number + event.args.fork).join(' ')
const shows = (client: SseClient, text: string) => client.waitFor(() => shown(client) === text)
const refusal = (client: SseClient) =>
  client.waitFor(({ frames, connected }) => !connected && frames.at(-1)?.data.error?.code)
async function verdict(url: string, after: string) {
  const response = await fetch(`${url}/v1/events/stream?after=${after}`)
  if (!response.ok) return ((await response.json()) as any).error.code
  await response.body!.cancel()
  return 'accepted'
}
async function become(state: State) {
  await state()
  await store.db.rows(`select pg_notify(current_schema(), 'feed')`)
}
/** The positions of a stream that opens now, and then sees blocks 2 and 3. */
async function readLost() {
  const client = await stream((await store.serve()).url)
  const start = await client.waitFor(({ lastEventId }) => lastEventId!)
  await become(states.lost)
  await shows(client, '2 3')
  await client.close()
  return { start, end: client.lastEventId! }
}

describe('after a failover that lost commits', () => {
  it.each(['shared', 'regrown'] as const)(
    'an open stream or socket is refused, if the feed is then %s',
    async (then) => {
      const { url } = await store.serve()
      const [client, socket] = [await stream(url), await openSocket(url)]
      await socket.subscribe(1, 'events')
      await become(states.lost)
      await shows(client, '2 3')
      await until(() => socket.messages.length === 3)
      await become(states[then])
      expect(await refusal(client)).toBe('bad_position')
      expect(shown(client)).toBe('2 3')
      await until(() => socket.messages.length > 3)
      expect(socket.messages.slice(3)).toMatchObject([{ type: 'error', id: 1, error: { code: 'bad_position' } }])
    },
  )

  it('a lost position is refused though the feed has grown past it, and one that survived goes on', async () => {
    const { start, end } = await readLost()
    const replay = await stream(store.url, 'from_block=0')
    await shows(replay, '1 2 3')
    await replay.close()
    await become(states.regrown)
    const { url } = await store.serve()
    for (const after of [end, replay.frames[0]!.id!]) expect(await verdict(url, after)).toBe('bad_position')
    const client = await stream(url, `after=${start}`)
    await shows(client, '2b 3b 4b 5b')
    await client.close()

    await store.db.rows(`update _feed set created_at = now() - interval '1 day' where position <= 2`)
    await pruneFeed(store.db, 3_600_000, new AbortController().signal, SLOWEST_SUBSCRIPTION)
    const [second, , , fifth] = client.frames.map(({ id }) => id!)
    const passed = (id: string) => id.replace(/^.*@(\d+)/, '$1@$1')
    expect(await verdict(url, passed(end))).toBe('bad_position')
    for (const after of [passed(second!), fifth!]) expect(await verdict(url, after)).toBe('accepted')
  })

  it('a position that skipped rows on the word of a lost retraction is refused', async () => {
    const own = await openStore()
    const [eth, other] = [await own.addSource('eth'), await own.addSource('other')]
    await eth.commit(blocks(1, 2, 1))
    await other.commit([block(7, 1)])
    const failOver = await takeBackup(own.database)
    await eth.rewind(2)
    const client = await stream(own.url, 'after=0')
    await shows(client, '1 7')
    await client.close()
    await failOver()
    const [beforeSkipping, afterSkipping] = client.frames.map(({ id }) => id!)
    expect(await verdict(own.url, beforeSkipping!)).toBe('accepted')
    expect(await verdict(own.url, afterSkipping!)).toBe('bad_position')
  })
})

describe('a replica', () => {
  let replica: Store
  beforeAll(async () => {
    replica = await openStore()
    await (await replica.addSource('eth')).commit([block(1, 1)])
  })

  it('that lags holds a stream until it has caught up, unless the primary loses the position meanwhile', async () => {
    const { end } = await readLost()
    await states.shared(replica.database)
    const { url } = await store.serve({ replica: replica.db })
    const patient = await stream(url, `after=${end}`)
    await states.undone()
    await states.undone(replica.database)
    await patient.waitFor(({ frames }) => frames.at(-1)?.event === 'retract')
    await patient.close()

    await states.shared(replica.database)
    const doomed = [await stream(url, `after=${end}`), await stream(url, `after=${end.replace('@', '~@')}`)]
    await become(states.regrown)
    for (const client of doomed) expect(await refusal(client)).toBe('bad_position')
  })

  it('that still has the lost commits does not keep a stream waiting', async () => {
    await states.lost()
    await states.lost(replica.database)
    const client = await stream((await store.serve({ replica: replica.db })).url)
    await become(states.regrown)
    expect(await refusal(client)).toBe('bad_position')
  })
})

describe('positions without a stamp', () => {
  const MIGRATION = readFileSync(join(ROOT, 'sql/migrations/007_feed_stamps.sql'), 'utf8')
  const UNDO = `set local search_path = chainsink; drop table _subscription_saves; alter table _subscription_voids drop stamp;
    alter table _feed drop stamp, drop cut_by; alter index _feed_cuttable rename to _feed_added;
    alter table _feed_head drop pruned_stamp, drop requires_stamps;`
  const STOP_OTHERS = `select pg_terminate_backend(pid, 10000) from pg_stat_activity
    where datname = current_database() and application_name like 'chainsink %'; select pg_stat_clear_snapshot();`

  it('go on working, and beyond the upgrade only if a process from before it still ran', async () => {
    const own = await openStore()
    const source = await own.addSource('eth')
    await source.commit(blocks(1, 2, 1))
    await own.database.query(UNDO + MIGRATION)
    await source.commit([block(3, 1)])
    const client = await stream(own.url, 'after=0.1.0')
    await shows(client, '2 3')
    expect(client.frames.map(({ id }) => id)).toEqual(['0.2.0', expect.stringMatching(/^1\.3\.0@2-/)])
    expect(await verdict(own.url, '2')).toBe('accepted')

    // As when a backup from before the upgrade is restored.
    const stopped = await openStore()
    const restored = await stopped.addSource('eth')
    await restored.commit([block(1, 1)])
    await stopped.database.query(UNDO + STOP_OTHERS + MIGRATION)
    await until(() => stopped.db.rows('select').catch(() => null))
    await restored.commit([block(2, 1)])
    expect([await verdict(stopped.url, '1'), await verdict(stopped.url, '2')]).toEqual(['accepted', 'bad_position'])
  })
})
