import { z } from 'zod'
import { fields } from '#core'
import { amqpName } from '../subscriptions/targets.ts'

export const inboxSchema = z
  .strictObject({
    url: fields.url(['amqp:', 'amqps:']).describe("The broker's `amqp://` or `amqps://` URL."),
    queue: amqpName.describe('The queue to read. If it does not exist, a durable one is made.'),
    exchange: amqpName.optional().describe('An existing exchange to bind the queue to.'),
    routing_keys: fields
      .oneOrMany(amqpName)
      .optional()
      .describe(
        'The patterns to bind it with. The default is `#`, which takes everything. A binding is never removed.',
      ),
  })
  .refine(({ exchange, routing_keys }) => exchange || !routing_keys, {
    path: ['routing_keys'],
    error: 'needs exchange',
  })

export type InboxSettings = z.output<typeof inboxSchema>
