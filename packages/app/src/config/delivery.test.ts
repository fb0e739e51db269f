import { expect, it } from 'vitest'
import { redact } from '#core'
import { ADDRESS, load, refusal } from './test/project.ts'

const WEBHOOK = 'webhook = { url = "https://example.com/hook", secret = "a webhook secret" }'

it('reads a subscription, with defaults and overrides', async () => {
  const config = await load(
    `[subscriptions.payments]
filter = { name = "Transfer", from_time = 2024-05-01T00:00:00Z, "arg.to" = "${ADDRESS}" }
${WEBHOOK}`,
    { INDEXER_SUBSCRIPTIONS__PAYMENTS__FROM_BLOCK: '7', INDEXER_DELIVERY__ALLOW_PRIVATE_ADDRESSES: '10.0.0.0/8,::1' },
  )
  expect(config.subscriptions.payments).toMatchObject({
    definition: {
      type: 'event',
      when: 'both',
      from_block: 7,
      filter: { name: 'Transfer', from_time: '2024-05-01T00:00:00.000Z', arg: { to: ADDRESS } },
    },
    target: { kind: 'webhook', timeout_ms: 10_000 },
  })
  expect(config.delivery.allowPrivateAddresses).toEqual(['10.0.0.0/8', '::1/128'])
  expect(redact('a webhook secret')).toBe('***')
})

it.each([
  [
    `filter = { arg = { to = ${ADDRESS} } }\n${WEBHOOK}`,
    'filter.arg: must have addresses, hashes and large numbers in quotes',
  ],
  [`type = "block"\nfilter = { name = "Transfer" }\n${WEBHOOK}`, 'filter.name: is not a filter of type "block"'],
  [`${WEBHOOK}\nkafka = { brokers = "kafka:9092" }`, 'needs exactly one of'],
  ['webhook = { url = "https://example.com", secret = "whsec_???" }', 'must be base64'],
  ['rabbitmq = { url = "amqp://rabbit", routing_key = "app.{nme}" }', 'has an unknown {nme}'],
  ['kafka = { brokers = "kafka:9092", tls = { ca = "ca.pem" } }', 'must be PEM text'],
])('refuses %s', async (keys, problem) => {
  expect(await refusal(`[subscriptions.payments]\n${keys}`)).toContain(problem)
})
