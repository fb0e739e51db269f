import { z } from 'zod'
import { fields } from '#core'
import { someText } from '#query'

/** Where messages go. Parsed settings are also stored, encrypted, so a key added later must be optional. */

export const PLACEHOLDER = /\{([^{}]*)\}/g
const PLACEHOLDERS = ['subscription', 'type', 'status', 'source', 'chain_id', 'contract', 'name', 'kind', 'token']
const PLACEHOLDER_LIST = `${PLACEHOLDERS.map((name) => `{${name}}`).join(', ')} or {arg.NAME}`
const OWN_HEADERS = /^(webhook-.*|content-length|content-type|transfer-encoding|connection|host)$/i
const DAY_MS = 86_400_000

function template(literal: RegExp, characters: string): z.ZodType<string> {
  return fields.converted((text) => {
    const rest = text.replace(PLACEHOLDER, (_match, name: string) => {
      if (PLACEHOLDERS.includes(name) || /^arg\../.test(name)) return '_'
      throw new Error(`has an unknown {${name}}: use ${PLACEHOLDER_LIST}`)
    })
    if (literal.test(rest)) return text
    throw new Error(`must be 1 to 200 ${characters}, with placeholders such as {source}`)
  })
}

const deliveryFields = {
  batch_size: fields
    .integer(1, 500)
    .optional()
    .describe(
      'The most messages to send at once, up to 500. Nothing waits for a batch to fill. By default a ' +
        'broker gets up to 100, and a webhook gets single messages rather than arrays.',
    ),
  timeout_ms: fields
    .integer(1, 600_000)
    .default(10_000)
    .describe('How long to wait for a connection, and for each send.'),
  max_attempts: fields
    .integer(1)
    .optional()
    .describe(
      'How often to try before the messages become dead letters. The default is 20 for a webhook, which ' +
        'takes about half an hour, and no limit for a broker.',
    ),
  retry_delay_ms: fields
    .integer(1, DAY_MS)
    .default(250)
    .describe('The first wait after a failure. It doubles with each further one.'),
  max_retry_delay_ms: fields
    .integer(1, DAY_MS)
    .optional()
    .describe(
      'The longest wait after a failure. The default is 300000 for a webhook and 30000 for a broker. ' +
        "A webhook's `Retry-After` is honoured up to this.",
    ),
}

const webhook = z.strictObject({
  url: fields
    .url(['http:', 'https:'])
    .describe('The URL to POST to. A user and password in it become Basic authentication.'),
  secret: someText
    .regex(/^(?!whsec_)|^whsec_[A-Za-z0-9+/]{2,}={0,2}$/, 'must be base64 after whsec_')
    .optional()
    .describe(
      'The secret that signs each request, as Standard Webhooks defines. Without it, requests are unsigned. ' +
        'A secret without `whsec_` signs as plain text. If it is valid base64, its decoded bytes give a ' +
        'second signature.',
    ),
  headers: fields.headers
    .refine(
      (headers) => !Object.keys(headers).some((name) => OWN_HEADERS.test(name)),
      'cannot set Host, Connection, Content-Type, Content-Length, Transfer-Encoding or webhook-*',
    )
    .optional()
    .describe('Further headers to send with each request.'),
  ...deliveryFields,
})

export const amqpName = z.string().regex(/^[\x20-\x7e]{1,255}$/, 'must be 1 to 255 ASCII characters')

const rabbitmq = z.strictObject({
  url: fields.url(['amqp:', 'amqps:']).describe("The broker's `amqp://` or `amqps://` URL."),
  exchange: amqpName.default('chainsink').describe('The durable topic exchange to publish to.'),
  routing_key: template(/^[^{}\p{C}]{1,200}$/u, 'characters')
    .default('{type}.{source}')
    .describe(`The template of each message's routing key. It may hold ${PLACEHOLDER_LIST}.`),
  queues: z
    .record(amqpName, fields.oneOrMany(amqpName))
    .optional()
    .describe("Durable queues to declare. Each key is a queue's name, and its value is the patterns that bind it."),
  ...deliveryFields,
})

const pem = z.string().regex(/-----BEGIN /, 'must be PEM text, not the path of a file')

const kafka = z.strictObject({
  brokers: fields
    .oneOrMany(
      z
        .string()
        .trim()
        .regex(/^[\w.-]+:\d{1,5}$/, 'must be HOST:PORT'),
    )
    .describe('The brokers, each as `HOST:PORT`.'),
  topic: template(/^[\w.-]{1,200}$/, 'letters, digits, ".", "_" and "-"')
    .default('chainsink.{type}')
    .describe(`The template of each message's topic. It may hold ${PLACEHOLDER_LIST}.`),
  key: someText
    .optional()
    .describe(
      "The name of the argument, or else of the field, whose value is the message's key. Without it, or " +
        'where a row lacks that value, the key is the source.',
    ),
  tls: z
    .union([
      fields.flag(),
      z.strictObject({
        ca: pem.optional().describe('The certificates to trust, as PEM text.'),
        cert: pem.optional().describe("The client's certificate, as PEM text."),
        private_key: pem.optional().describe('The private key of that certificate, as PEM text.'),
      }),
    ])
    .default(false)
    .describe('Whether to connect over TLS. Give `true`, or a table with certificates.'),
  sasl: z
    .strictObject({
      mechanism: fields.word(['plain', 'scram-sha-256', 'scram-sha-512']).describe('The SASL mechanism.'),
      username: someText.describe('The name to log in with.'),
      password: someText.describe('The password to log in with.'),
    })
    .optional()
    .describe('The SASL login, if the brokers need one.'),
  ...deliveryFields,
})

export const targetFields = {
  webhook: webhook.optional().describe('Sends the messages to an HTTP endpoint.'),
  rabbitmq: rabbitmq.optional().describe('Publishes the messages to RabbitMQ.'),
  kafka: kafka.optional().describe('Publishes the messages to Kafka.'),
}

export type WebhookSettings = z.output<typeof webhook>
export type RabbitSettings = z.output<typeof rabbitmq>
export type KafkaSettings = z.output<typeof kafka>

export type Target =
  | ({ kind: 'webhook' } & WebhookSettings)
  | ({ kind: 'rabbitmq' } & RabbitSettings)
  | ({ kind: 'kafka' } & KafkaSettings)

export const TARGET_KINDS = ['webhook', 'rabbitmq', 'kafka'] as const

export function targetsIn(given: z.output<z.ZodObject<typeof targetFields>>): Target[] {
  return TARGET_KINDS.flatMap((kind) => (given[kind] ? [{ kind, ...given[kind] } as Target] : []))
}

/** The addresses of a target, without credentials, path or query. */
export function originsOf(target: Target): string[] {
  if (target.kind === 'kafka') return target.brokers.map((broker) => `kafka://${broker}`)
  const { protocol, host } = new URL(target.url)
  return [`${protocol}//${host}`]
}
