import { beforeAll, describe, expect, it } from 'vitest'
import type { DecodedBlock } from '#core'
import { pruneFeed } from '#sink'
import { switchVersion } from '#sink/versions'
import { stableNames } from '#views'
import { address, block, blocks, hex } from '../../../api/src/test/store.ts'
import { requestReplay } from '../subscriptions/changes.ts'
import { readSubscription } from '../subscriptions/list.ts'
import { SLOWEST_SUBSCRIPTION } from '../subscriptions/progress.ts'
import { openHarness } from '../test/harness.ts'
import { consume, distinct } from '../test/receiver.ts'

let harness: Awaited<ReturnType<typeof openHarness>>
beforeAll(async () => {
  harness = await openHarness()
})

async function watch(given: any = {}, source?: Awaited<ReturnType<typeof harness.addSource>>) {
  const chain = source ?? (await harness.addSource())
  const name = [chain.name, given.type, given.when].join('-')
  return [chain, await harness.stepped(name, { ...given, filter: { source: chain.name, ...given.filter } })] as const
}

const transaction = (index: number, more = {}) => ({
  ...{ index, hash: hex(`hash ${index}`, 64), from: address('ann'), to: address('bob'), success: true, meta: null },
  ...{ nonce: 1n, value: 2n ** 200n, gasUsed: null, fee: null, createdContract: null, ...more },
})
const keeping = (...transactions: any[]) => ({ kept: { meta: null, transactions } })

describe('statuses', () => {
  it('follow "when" through a reorg', async () => {
    const [chain, both] = await watch()
    const [, seen] = await watch({ when: 'seen' }, chain)
    const [, final] = await watch({ when: 'final' }, chain)
    const readAll = async () => [await both.read(), await seen.read(), await final.read()]

    await chain.commit([block(1, 1)], 1)
    await chain.commit([block(2, 2)], 1)
    const announced = ['confirmed 1.0', 'unconfirmed 2.0', 'unconfirmed 2.1']
    expect(await readAll()).toEqual([announced, announced, ['confirmed 1.0']])

    await chain.rewind(2)
    await chain.commit([block(2, 1, { fork: 'b' })], 1)
    const replaced = ['invalidated 2.1', 'invalidated 2.0', 'unconfirmed 2.0']
    expect(await readAll()).toEqual([replaced, replaced, []])

    await chain.commit([block(3, 0)], 3)
    expect(await readAll()).toEqual([['confirmed 2.0'], [], ['confirmed 2.0']])
    const { body } = await harness.get(`/v1/events?source=${chain.name}&limit=1`)
    expect(final.messages.at(-1)).toEqual({
      id: expect.any(String),
      type: 'event',
      status: 'confirmed',
      data: body.data[0],
    })
    expect(distinct(both.messages)).toHaveLength(7)
  })

  it('tell a block again that was orphaned and came back', async () => {
    const [chain, subscription] = await watch()
    for (const fork of ['a', 'b', 'a', 'b', 'a']) {
      await chain.rewind(1)
      await chain.commit([block(1, 1, { fork })])
      await subscription.read()
    }
    expect(distinct(subscription.messages)).toHaveLength(9)
    expect(consume(subscription.messages).map((event) => event.args.fork)).toEqual(['a'])
  })

  it('say nothing of a block that came and went while delivery lagged', async () => {
    const [chain, subscription] = await watch()
    await chain.commit([block(1, 1)])
    await subscription.read()
    await chain.commit([block(2, 3)])
    await chain.rewind(2)
    await chain.commit([block(2, 1, { fork: 'b' })], 2)
    expect(await subscription.read()).toEqual(['confirmed 1.0', 'confirmed 2.0'])
  })

  it('give the reason of a failure', async () => {
    const [chain, calls] = await watch()
    const [, transactions] = await watch({ type: 'transaction', when: 'final' }, chain)
    const failure = { ActionError: { index: 0 } }
    const reverted = transaction(0, { success: false, meta: { revert_reason: 'too poor' } })
    await chain.commit([block(1, [{ kind: 'call', success: false, meta: { failure } }], keeping(reverted))])
    expect(await calls.read()).toEqual(['failed 1.0'])
    await chain.commit([block(2, 0)], 2)
    await Promise.all([calls.read(), transactions.read()])
    expect(distinct(calls.messages).map(({ reason, data }) => [reason, data.final])).toEqual([
      [JSON.stringify(failure), false],
      [JSON.stringify(failure), true],
    ])
    expect(transactions.messages).toMatchObject([
      { status: 'failed', reason: 'too poor', data: { value: String(2n ** 200n) } },
    ])
  })
})

describe('coverage', () => {
  it('takes transfers to or from an address in any spelling, and blocks', async () => {
    const ann = address('ann')
    const [chain, transfers] = await watch({ type: 'transfer', filter: { address: `0x${ann.slice(2).toUpperCase()}` } })
    const [, headers] = await watch({ type: 'block' }, chain)
    const moving = (...pairs: (string | null)[][]) => ({
      ...keeping(),
      transfers: pairs.map(([from = null, to = null], at) => ({
        ...{ eventIndex: BigInt(at), txHash: null, token: address('usdc'), tokenId: null },
        ...{ from, to, amount: 2n ** 255n + BigInt(pairs.length) },
      })),
    })
    await chain.commit([block(1, 3, moving([null, ann], [null, address('bob')], [ann, address('bob')]))])
    expect(await transfers.read()).toEqual(['unconfirmed 1.0', 'unconfirmed 1.2'])
    await chain.rewind(1)
    await chain.commit([block(1, 1, { fork: 'b', ...moving([null, ann]) })])
    await transfers.read()
    expect(consume(transfers.messages).map(({ amount }) => amount)).toEqual([String(2n ** 255n + 1n)])
    expect(await headers.read()).toEqual(['unconfirmed 1'])
  })

  it('ends a watch on one hash when it is final, wherever it was mined last', async () => {
    const chain = await harness.addSource()
    await chain.commit([block(1, 0, keeping(transaction(0), transaction(1)))])
    const [, watching] = await watch({ type: 'transaction', filter: { tx_hash: hex('hash 1', 64) } }, chain)
    expect(await watching.read()).toEqual(['unconfirmed 1.1'])
    await chain.rewind(1)
    await chain.commit([block(1, 0, { fork: 'b' }), block(2, 0, keeping(transaction(1)))], 1)
    expect(await watching.read()).toEqual(['invalidated 1.1', 'unconfirmed 2.1'])
    expect((await readSubscription(harness.db, watching.name)).state).toBe('active')
    await chain.commit([block(3, 0)], 2)
    expect(await watching.read()).toEqual(['confirmed 2.1'])
    expect((await readSubscription(harness.db, watching.name)).state).toBe('ended')
  })

  it('starts from now, or from a block', async () => {
    const chain = await harness.addSource()
    await chain.commit(blocks(1, 3, 1), 2)
    const [, now] = await watch({}, chain)
    const [, past] = await watch({ from_block: 2, when: 'seen', filter: { 'arg.value': 0 } }, chain)
    await chain.commit([block(4, 1)], 3)
    expect(await now.read()).toEqual(['unconfirmed 4.0'])
    expect(await past.read()).toEqual(['confirmed 2.0', 'confirmed 3.0', 'unconfirmed 4.0'])
  })
})

describe('history', () => {
  it('sends only what a rescan corrected, under new ids each time', async () => {
    const [chain, subscription] = await watch({ when: 'final' })
    await chain.commit(blocks(1, 9, 1), 9)
    await subscription.read()
    for (const value of ['corrected', '0']) {
      await chain.rescan([block(2, 1), block(3, [{ args: { value, fork: '' } }]), block(4, 1)])
      expect(await subscription.read()).toEqual(['invalidated 3.0', 'confirmed 3.0'])
      expect(consume(subscription.messages).at(-1).args.value).toBe(value)
    }
    await chain.rescan([block(5, 0), block(6, 2)])
    await subscription.read()
    const places = consume(subscription.messages).map((event) => `${event.block_number}.${event.event_index}`)
    expect(places.sort()).toEqual(['1.0', '2.0', '3.0', '4.0', '6.0', '6.1', '7.0', '8.0', '9.0'])
  })

  it('replays under the same ids, also from before the start, and then goes on', async () => {
    const chain = await harness.addSource()
    await chain.commit(blocks(1, 2, 300), 2)
    const [, subscription] = await watch({}, chain)
    await chain.commit([block(3, 1)], 3)
    await chain.commit([block(4, 1)], 3)
    await subscription.read()
    const first = subscription.messages.splice(0)
    await chain.commit([block(5, 1)], 3)
    await requestReplay(harness.reader, subscription.name, { from_block: 1 })
    const replayed = await subscription.read()
    expect(replayed).toHaveLength(603)
    expect(replayed.slice(599)).toEqual(['confirmed 2.299', 'confirmed 3.0', 'unconfirmed 4.0', 'unconfirmed 5.0'])
    expect(subscription.messages.slice(600, 602)).toEqual(first)
  })

  it.each([1, 2])('leaves each consumer with the canonical events, however it lags (seed %i)', async (seed) => {
    const random = (below: number) => {
      seed = (seed * 48_271) % 2_147_483_647
      return seed % below
    }
    const chain = await harness.addSource()
    const subscriptions = []
    for (const when of ['seen', 'final', 'both']) subscriptions.push((await watch({ when }, chain))[1])
    const canonical: DecodedBlock[] = []
    const final = () => Math.max(finalBlock, canonical.length - 3)
    let finalBlock = 0
    for (let turn = 0; turn < 45; turn++) {
      const action = canonical.length < 2 ? 9 : random(10)
      if (action < 2 && canonical.length > finalBlock) {
        canonical.length = finalBlock + random(canonical.length - finalBlock)
        await chain.rewind(canonical.length + 1)
      } else if (action === 2) {
        const at = random(canonical.length)
        const events = Array.from({ length: random(3) }, () => ({ args: { value: String(random(2)) } }))
        canonical[at] = block(at + 1, events, { hash: canonical[at]!.hash })
        await chain.rescan([canonical[at]!])
      } else if (action === 3) {
        await requestReplay(harness.reader, subscriptions[random(3)]!.name, { from_block: random(canonical.length) })
      } else {
        canonical.push(block(canonical.length + 1, 2, { fork: String(random(2)) }))
        finalBlock = final()
        await chain.commit(canonical.slice(-1), finalBlock)
      }
      for (const subscription of subscriptions) if (random(3) === 0) await subscription.step()
    }
    await chain.commit([block(canonical.length + 1, 0)], canonical.length)
    const stored = await harness.walk(`/v1/events?source=${chain.name}&order=asc`)
    const byId = (events: any[]) => Object.fromEntries(events.map(({ id, args }) => [id, args]))
    for (const subscription of subscriptions) {
      await subscription.read()
      expect(byId(consume(subscription.messages)), subscription.name).toEqual(byId(stored))
    }
  })
})

describe('with the rest of the indexer', () => {
  it('resends nothing across a bump, and holds the feed meanwhile', async () => {
    const own = await openHarness()
    const old = await own.addSource('chain')
    const subscription = await own.stepped('all', { from_block: 1 })
    await old.commit(blocks(1, 2, 1), 1)
    await old.commit([block(3, 1)], 1)
    expect(await subscription.read()).toEqual(['confirmed 1.0', 'unconfirmed 2.0', 'unconfirmed 3.0'])

    const version = await own.addVersion('2')
    const next = await own.addSource('chain', { version })
    for (const one of [block(1, 2), block(2, 1), ...blocks(3, 4, 1, { fork: 'b' })]) await next.commit([one], 2)
    expect(
      await switchVersion(own.db, version.id, { stableNames, holdMs: 0, readerWaitMs: 800, hashAt: async () => null }),
    ).toBe('switched')
    await pruneFeed(own.db, 0, new AbortController().signal, SLOWEST_SUBSCRIPTION)
    expect(await subscription.read()).toEqual([
      'invalidated 3.0',
      'unconfirmed 3.0',
      'unconfirmed 4.0',
      'confirmed 2.0',
    ])
    expect(await pruneFeed(own.db, 0, new AbortController().signal, SLOWEST_SUBSCRIPTION)).toBeGreaterThan(0)
  })

  it('saves nothing without the lease', async () => {
    const [chain, subscription] = await watch()
    await chain.commit([block(1, 1)])
    await harness.db.rows('delete from _leases where name = $1', [`subscription ${subscription.id}`])
    await expect(subscription.step()).rejects.toThrow('Another process has taken over')
    expect((await readSubscription(harness.db, subscription.name)).pending).toBe(0)
  })
})
