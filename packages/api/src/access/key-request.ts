import { z } from 'zod'
import { fields, instant, spanMs } from '#core'
import { oneLine } from '#sink/admin'

const expiry = fields.converted((text) => {
  const span = spanMs(text)
  const time = span === null ? instant.safeParse(text).data : Date.now() + span
  if (time === undefined) throw new Error('must be a span such as 90d, 12h, 30min or 45s, or a time such as 2030-01-31')
  if (time <= Date.now()) throw new Error('must be in the future. A span needs its unit, as in 90d')
  return new Date(time)
})

/** What a new API key is made from, by the command and by the route. */
export const keyRequest = z.strictObject({
  name: oneLine.optional(),
  admin: z.boolean().optional(),
  sql: z.boolean().optional().describe('Whether it may run SQL, as an admin key may anyway.'),
  plan: oneLine.optional().describe('One of api.plans in the config. Omitted: no limits.'),
  expires: expiry.optional().describe('A span such as 90d or 12h, or an ISO 8601 time. Omitted: never.'),
})
