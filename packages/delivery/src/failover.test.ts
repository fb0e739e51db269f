import { beforeAll, describe, expect, it } from 'vitest'
import { takeBackup } from '../../../tests/support/backup.ts'
import { openStage, World } from '../../../tests/support/feed-world.ts'
import { until } from '../../../tests/support/until.ts'
import { Outbox } from './outbox/outbox.ts'
import { brief } from './test/harness.ts'
import { consume, distinct, startReceiver } from './test/receiver.ts'

let stage: Awaited<ReturnType<typeof openStage>>
beforeAll(async () => {
  stage = await openStage()
})

async function newWorld() {
  await stage.reset()
  const world = new World(stage)
  /** Replaces the newest blocks with one that has one event. */
  function extend({ depth = 0, branch = 0, unfinal = 99 } = {}) {
    world.orphan('a', depth)
    world.mine('a', [1], branch, unfinal)
    return world.index('a')
  }
  return { world, extend }
}

describe('after a failover that lost commits', () => {
  it('a webhook is told to forget the rows that were not final, and gets no final one under a second id', async () => {
    const { world, extend } = await newWorld()
    const receiver = await startReceiver()
    const subscription = await stage.harness.subscribe('hook', { webhook: { url: receiver.url } })
    const { stop, serving } = stage.harness.deliver()
    const failOver = await world.backUp()
    await extend({ unfinal: 0 })
    await extend()
    await receiver.waitFor(2)
    await failOver()
    await extend({ depth: 1, branch: 1 })
    const told = () => distinct(receiver.messages).map(brief)
    await until(() => told().length === 4)
    expect(told()).toEqual(['confirmed 1.0', 'unconfirmed 2.0', 'invalidated 2.0', 'unconfirmed 2.0'])
    expect(consume(receiver.messages)).toEqual(await stage.harness.walk('/v1/events?order=asc'))

    // The process that told the target repairs it, even while it does not serve the subscription.
    await subscription.waitFor(({ pending }) => pending === 0)
    const again = await world.backUp()
    await extend()
    await until(() => told().length === 5)
    const { db } = stage.harness
    await db.rows(
      `insert into _processes (id, app_version, role) values (1, '1', 'indexer'); update _leases set process_id = 1`,
    )
    await db.rows(`select pg_notify(current_schema(), 'control')`)
    await until(() => serving() === 0)
    await again()
    await subscription.waitFor(({ pending }) => pending === 1)
    const [waiting] = await db.rows<{ body: string }>('select body from _subscription_messages')
    expect(brief(JSON.parse(waiting!.body))).toBe('invalidated 3.0')
    await stop()
    await db.rows('delete from _processes where id = 1')
  })

  it('a row whose invalidation was lost is told anew', async () => {
    const { world, extend } = await newWorld()
    const subscription = await stage.harness.stepped('seen', { when: 'seen' })
    await extend()
    await subscription.read()
    const failOver = await world.backUp()
    await extend({ depth: 1, branch: 1 })
    await subscription.read()
    await failOver()
    await extend({ depth: 1, branch: 0 })
    await subscription.read()
    expect(consume(subscription.messages)).toEqual(await stage.harness.walk('/v1/events?order=asc'))
  })

  it('a rescan takes back a final row whose message was lost', async () => {
    const { world, extend } = await newWorld()
    const subscription = await stage.harness.stepped('rescanned', { when: 'final' })
    await extend({ unfinal: 0 })
    const failOver = await world.backUp()
    expect(await subscription.read()).toEqual(['confirmed 1.0'])
    await failOver()
    world.correct('a', 0, [])
    await world.index('a')
    expect(await subscription.read()).toEqual(['invalidated 1.0'])
  })

  it('no id is used for other content, even by a process that remembers nothing', async () => {
    const { world, extend } = await newWorld()
    const before = await stage.harness.stepped('final', { when: 'final' })
    await extend({ unfinal: 0 })
    await before.read()
    const failOver = await world.backUp()
    world.correct('a', 0, [1])
    await world.index('a')
    await before.read()
    await failOver()

    const after = await stage.harness.stepped('final', { when: 'final' })
    world.correct('a', 0, [2])
    await world.index('a')
    await after.read()
    expect(consume([...before.messages, ...after.messages]).map(({ args }) => args.value)).toEqual(['2'])
  })

  it('an answer to a lost message does not count for the one that took its number', async () => {
    const { extend } = await newWorld()
    const { db, database, stepped } = stage.harness
    const { id } = await stepped('numbered', {})
    await extend()
    const failOver = await takeBackup(database)
    const store = (message: string) =>
      db.rows(
        `insert into _subscription_messages (subscription_id, sequence, id, row_id, source, block_number, body)
         overriding system value values ($1, 1, $2, $2, 'a', 1, '{}')`,
        [id, message],
      )
    const outbox = new Outbox(db, id)
    await store('lost')
    const sent = await outbox.next()
    await failOver()
    await store('new')
    await outbox.acknowledge(sent)
    expect(await outbox.next()).toMatchObject([{ id: 'new' }])
  })
})
