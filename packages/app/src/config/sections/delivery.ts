import { z } from 'zod'
import { fields, list } from '#core'
import { inboxSchema, subscriptionFields, toSubscription } from '#delivery'
import { addressRange, safeName, table } from './table.ts'

export const subscriptions = z.record(safeName, z.strictObject(subscriptionFields).transform(toSubscription))

export const inbox = z.record(safeName, inboxSchema)

export const delivery = table({
  secret_key: list(z.string().min(32, 'must be at least 32 characters: try openssl rand -hex 32'))
    .default([])
    .describe(
      "The key that encrypts their targets, the URLs of run-time sources and each version's handlers in the database. It has at least 32 " +
        'characters and must be the same in every process. In a list, the first key encrypts and any key decrypts. Without it, a key is ' +
        'made in `.chainsink/delivery/`. ' +
        'Set it if you use several machines, or a container without a volume. To retire a key, list the new ' +
        'one first, and then send each target again with `PATCH /v1/admin/subscriptions/{name}`, ' +
        'and each source with `PUT /v1/admin/sources/{source}`.',
    ),
  allow_private_addresses: z
    .union([fields.flag(), list(addressRange('true, false, an IP address'))])
    .default(false)
    .describe(
      'Whether their targets, and the nodes of run-time sources, may be private, loopback or link-local ' +
        'addresses. Give `true`, or a list of ranges such as `["10.0.0.0/8"]`. ' +
        'This is checked at every connection. Webhooks and sources in the config are unrestricted.',
    ),
})
