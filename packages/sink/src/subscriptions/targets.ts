import { z } from 'zod'
import { fields } from '#core'
import { someText } from '../queries/parameters.ts'

/** Where messages go. Parsed settings are also stored, encrypted, so a key added later must be optional. */

export const PLACEHOLDER = /\{([^{}]*)\}/g
const PLACEHOLDERS = ['subscription', 'type', 'status', 'source', 'contract', 'name', 'kind', 'token']
const OWN_HEADERS = /^(webhook-.*|content-length|content-type|transfer-encoding|connection|host)$/i
const DAY_MS = 86_400_000

function template(literal: RegExp, characters: string): z.ZodType<string> {
  return fields.converted((text) => {
    const rest = text.replace(PLACEHOLDER, (_match, name: string) => {
      if (PLACEHOLDERS.includes(name) || /^arg\../.test(name)) return '_'
      throw new Error(`has an unknown {${name}}: use ${PLACEHOLDERS.map((one) => `{${one}}`).join(', ')} or {arg.NAME}`)
    })
    if (literal.test(rest)) return text
    throw new Error(`must be 1 to 200 ${characters}, with placeholders such as {source}`)
  })
}

const deliveryFields = {
  batch_size: fields.integer(1, 500).optional().describe('The most messages sent at once.'),
  timeout_ms: fields.integer(1, 600_000).default(10_000),
  max_attempts: fields.integer(1).optional().describe('How often to try before making a dead letter.'),
  retry_delay_ms: fields.integer(1, DAY_MS).default(250).describe('The first wait after a failure. It doubles.'),
  max_retry_delay_ms: fields.integer(1, DAY_MS).optional(),
}

const webhook = z.strictObject({
  url: fields.url(['http:', 'https:']),
  secret: someText
    .regex(/^(?!whsec_)|^whsec_[A-Za-z0-9+/]{2,}={0,2}$/, 'must be base64 after whsec_')
    .optional()
    .describe('Signs each request as Standard Webhooks says.'),
  headers: fields.headers
    .refine(
      (headers) => !Object.keys(headers).some((name) => OWN_HEADERS.test(name)),
      'cannot set Host, Connection, Content-Type, Content-Length, Transfer-Encoding or webhook-*',
    )
    .optional(),
  ...deliveryFields,
})

const amqpName = z.string().regex(/^[\x20-\x7e]{1,255}$/, 'must be 1 to 255 ASCII characters')

const rabbitmq = z.strictObject({
  url: fields.url(['amqp:', 'amqps:']),
  exchange: amqpName.default('chainsink'),
  routing_key: template(/^[^{}\p{C}]{1,200}$/u, 'characters').default('{type}.{source}'),
  queues: z.record(amqpName, fields.oneOrMany(amqpName)).optional().describe('Binding patterns by queue name.'),
  ...deliveryFields,
})

const pem = z.string().regex(/-----BEGIN /, 'must be PEM text, not the path of a file')

const kafka = z.strictObject({
  brokers: fields.oneOrMany(
    z
      .string()
      .trim()
      .regex(/^[\w.-]+:\d{1,5}$/, 'must be HOST:PORT'),
  ),
  topic: template(/^[\w.-]{1,200}$/, 'letters, digits, ".", "_" and "-"').default('chainsink.{type}'),
  key: someText.optional().describe('The argument, or else the field, that is the key. Omitted: the source.'),
  tls: z
    .union([fields.flag(), z.strictObject({ ca: pem.optional(), cert: pem.optional(), private_key: pem.optional() })])
    .default(false),
  sasl: z
    .strictObject({
      mechanism: fields.word(['plain', 'scram-sha-256', 'scram-sha-512']),
      username: someText,
      password: someText,
    })
    .optional(),
  ...deliveryFields,
})

export const targetFields = { webhook: webhook.optional(), rabbitmq: rabbitmq.optional(), kafka: kafka.optional() }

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
