import { z } from 'zod'
import { fields } from '#core'
import { subscriptionFields, toSubscription } from '#sink/subscriptions/definition'
import { addressRange, list, safeName, table } from './table.ts'

export const subscriptions = z.record(safeName, z.strictObject(subscriptionFields).transform(toSubscription))

export const delivery = table({
  secret_key: list(z.string().min(32, 'must be at least 32 characters: try openssl rand -hex 32')).default([]),
  allow_private_addresses: z.union([fields.flag(), list(addressRange('true, false, an IP address'))]).default(false),
})
