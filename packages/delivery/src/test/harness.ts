import { z } from 'zod'
import { type DecodedBlock, silentLogger } from '#core'
import { Reader } from '#query'
import { Membership } from '#sink/cluster'
import { replaceRange } from '#sink/write'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { until } from '../../../../tests/support/until.ts'
import { openStore } from '../../../api/src/test/store.ts'
import { Delivery } from '../delivery.ts'
import { Outbox } from '../outbox/outbox.ts'
import { OutboxWriter } from '../outbox/outbox-writer.ts'
import { registerSubscription } from '../subscriptions/changes.ts'
import { subscriptionFields, toSubscription } from '../subscriptions/definition.ts'
import { readSubscription } from '../subscriptions/list.ts'
import { AddressRule } from '../targets/address-rule.ts'
import { Keyring } from '../targets/keyring.ts'

export const parseSubscription = (given: object) =>
  z.strictObject(subscriptionFields).transform(toSubscription).parse(given)

/** A database that the sink's own writer fills, and a process that delivers from it. */
export async function openHarness() {
  const store = await openStore()
  const { db } = store
  const reader = new Reader(db, async () => (await import('#adapters/evm')).default)
  const membership = new Membership(db, { appVersion: '1', role: 'indexer' })
  await membership.beat()
  closeAtEnd(() => membership.close())
  const configured = new Map()
  let sources = 0

  async function addSource(name = `chain${++sources}`, options = {}) {
    const source = await store.addSource(name, options)
    const { lane, partitions } = source
    await db.rows(
      `update _cursors set config = jsonb_set(config::jsonb, '{definition,transactions}', 'true') where source = $1`,
      [name],
    )
    const writer = { db, lane, revision: 1, lease: null, partitions, projections: [] }
    function rescan(blocks: DecodedBlock[]) {
      const span = { from: blocks[0]!.number, to: blocks.at(-1)!.number }
      const chunk = { ...span, parentHash: null, lastHash: blocks.at(-1)!.hash, final: true, blocks, archive: [] }
      return replaceRange(writer, { span, chunks: [chunk], purpose: 'correct', hashAt: async () => null })
    }
    return { ...source, name, rescan }
  }

  /** A subscription that moves only when told to, so that a test decides how far it lags. */
  async function stepped(name: string, given: object) {
    await registerSubscription(
      reader,
      name,
      parseSubscription({ ...given, webhook: { url: 'http://127.0.0.1/unused' } }),
    )
    const [{ id }] = (await db.rows('select id from _subscriptions where name = $1', [name])) as any
    await membership.acquire(`subscription ${id}`)
    const outbox = new Outbox(db, id)
    const outboxWriter = new OutboxWriter(reader, id)
    const messages: any[] = []
    async function step() {
      const busy = await outboxWriter.step()
      for (let page = await outbox.next(); page.length > 0; page = await outbox.next()) {
        messages.push(...page.map(({ body }) => JSON.parse(body)))
        await outbox.acknowledge(page)
      }
      return busy
    }
    /** The new messages, as `status block.index`. */
    async function read() {
      const known = messages.length
      while (await step());
      return messages.slice(known).map(brief)
    }
    return { id, name, messages, step, read }
  }

  /** A subscription with a real target, served by `deliver`. */
  async function subscribe(name: string, given: object) {
    const subscription = parseSubscription(given)
    configured.set(name, subscription.target)
    await registerSubscription(reader, name, subscription)
    const status = () => readSubscription(db, name)
    return { status, waitFor: (check: (status: any) => unknown) => until(async () => check(await status())) }
  }

  function deliver(overrides = {}) {
    const guards = { keyring: new Keyring(['k'.repeat(32)], '/nonexistent'), rule: new AddressRule(false) }
    const context = { db, reader, log: silentLogger, configured, ...guards, ...overrides }
    const delivery = new Delivery(context, membership, new AbortController().signal)
    return { ...guards, serving: () => (delivery as any).runners.size, stop: closeAtEnd(() => delivery.stop()) }
  }

  return { ...store, reader, addSource, stepped, subscribe, deliver }
}

export const brief = ({ status, data }: any) =>
  `${status} ${[data.block_number, data.event_index ?? data.tx_index ?? []].flat().join('.')}`
