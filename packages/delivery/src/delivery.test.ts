import { beforeAll, expect, it } from 'vitest'
import { byKind, listDeadLetters, resolveDeadLetters, selectLetters } from '#sink'
import { until } from '../../../tests/support/until.ts'
import { block } from '../../api/src/test/store.ts'
import { changeSubscription, createSubscription } from './subscriptions/changes.ts'
import { DEAD_LETTER_KINDS } from './subscriptions/letters.ts'
import { readSubscription } from './subscriptions/list.ts'
import { Keyring } from './targets/keyring.ts'
import { brief, openHarness, parseSubscription } from './test/harness.ts'
import { startReceiver } from './test/receiver.ts'

let harness: Awaited<ReturnType<typeof openHarness>>
let delivery: ReturnType<typeof harness.deliver>
beforeAll(async () => {
  harness = await openHarness()
  delivery = harness.deliver()
})

it('makes dead letters, goes on, and keeps the messages about one row in order through a retry', async () => {
  const { db } = harness
  const [chain, receiver] = [await harness.addSource(), await startReceiver()]
  const webhook = { url: receiver.url, max_attempts: 3, retry_delay_ms: 1 }
  const subscription = await harness.subscribe('letters', { filter: { source: chain.name }, webhook })
  receiver.reply(500)
  await chain.commit([block(1, 1)])
  await chain.commit([block(2, 1)])
  await subscription.waitFor((status) => status.dead_letters === 2)
  expect(receiver.requests).toHaveLength(6)

  receiver.reply(200)
  await chain.rewind(2)
  await chain.commit([block(2, 1, { fork: 'b' })])
  await subscription.waitFor((status) => status.delivered === 1)
  expect(await subscription.status()).toMatchObject({ state: 'active', error: null, dead_letters: 3 })
  const { data: letters } = await listDeadLetters(db, DEAD_LETTER_KINDS, { stage: 'delivery', limit: 10, offset: 0 })
  expect(letters.map(({ block_number, error }) => [block_number, error])).toEqual([
    [1, 'The webhook answered HTTP 500.'],
    [2, 'The webhook answered HTTP 500.'],
    [2, 'An earlier message about the same row is a dead letter.'],
  ])

  await resolveDeadLetters(db, DEAD_LETTER_KINDS, { ids: [letters[0]!.id] })
  for (const [kind, ids] of byKind(
    DEAD_LETTER_KINDS,
    await selectLetters(db, DEAD_LETTER_KINDS, { ids: [letters[2]!.id] }),
  ))
    await kind.retry?.(db, ids)
  await subscription.waitFor((status) => status.delivered === 3)
  expect(receiver.messages.map((message) => `${brief(message)}${message.data.args.fork}`)).toEqual([
    'unconfirmed 2.0b',
    'unconfirmed 2.0',
    'invalidated 2.0',
  ])
  expect((await subscription.status()).dead_letters).toBe(0)
})

it('serves a live target while more silent ones than it has connections hang', async () => {
  const [chain, silent, live] = [await harness.addSource(), await startReceiver(), await startReceiver()]
  const filter = { source: chain.name }
  silent.answer = () => false
  for (let n = 0; n < 10; n++)
    await harness.subscribe(`silent${n}`, { filter, webhook: { url: silent.url, timeout_ms: 600_000 } })
  await harness.subscribe('live', { filter, webhook: { url: live.url } })
  await chain.commit([block(1, 1)])
  await until(() => silent.requests.length === 10)
  await chain.commit([block(2, 1)])
  await live.waitFor(2)
  expect(silent.requests).toHaveLength(10)
})

it('holds a run-time subscription to its key and to the address rule', async () => {
  const { db, reader } = harness
  const [chain, receiver] = [await harness.addSource(), await startReceiver()]
  const subscription = parseSubscription({
    filter: { source: chain.name },
    webhook: { url: `http://localhost:${receiver.port}` },
  })
  const failsWith = (text: string) => until(async () => (await readSubscription(db, 'sealed')).error?.includes(text))
  await createSubscription(
    reader,
    'sealed',
    subscription,
    new Keyring(['x'.repeat(32)], '').seal('sealed', subscription.target),
  )
  await chain.commit([block(1, 1)])
  await failsWith('Set delivery.secret_key')

  const target = { settings: subscription.target, sealed: delivery.keyring.seal('sealed', subscription.target) }
  await changeSubscription(db, 'sealed', { target })
  await failsWith('leads to a private')
  expect(receiver.requests).toEqual([])
})
