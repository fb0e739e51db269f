import { isIP } from 'node:net'
import { z } from 'zod'
import { fields } from '#core'
import { subscriptionFields, toSubscription } from '#sink/subscriptions/definition'
import { list, safeName, table } from './table.ts'

export const subscriptions = z.record(safeName, z.strictObject(subscriptionFields).transform(toSubscription))

const addressRange = fields.converted((text) => {
  const [, address = '', given] = /^([^/%]+)(?:\/(\d+))?$/.exec(text) ?? []
  const bits = isIP(address) === 4 ? 32 : 128
  if (isIP(address) && Number(given ?? bits) <= bits) return `${address}/${given ?? bits}`
  throw new Error(`"${text}" is not true, false, an IP address or a range such as 10.0.0.0/8`)
})

export const delivery = table({
  secret_key: list(z.string().min(32, 'must be at least 32 characters: try openssl rand -hex 32')).default([]),
  allow_private_addresses: z.union([fields.flag(), list(addressRange)]).default(false),
})
