import { z } from 'zod'
import { ChainsinkError } from '#core'
import type { Filter } from '#query'
import { optionalToken } from '../paging.ts'
import { refuseDeepJson } from '../request-limits.ts'
import { CHANNEL_NAMES, type Channel } from '../stream/channels.ts'
import { validate } from '../validate.ts'

const subscriptionId = z.union([z.string().min(1).max(100), z.int()], {
  error: 'must be a whole number, or text of up to 100 characters',
})

const requestSchema = z.discriminatedUnion(
  'type',
  [
    z.strictObject({
      type: z.literal('subscribe'),
      id: subscriptionId,
      channel: z.enum(CHANNEL_NAMES),
      filter: z.record(z.string(), z.unknown()).default({}),
      after: optionalToken.nullable(),
    }),
    z.strictObject({ type: z.literal('unsubscribe'), id: subscriptionId }),
  ],
  { error: 'must be subscribe or unsubscribe, in a JSON object' },
)

export type SubscriptionId = z.output<typeof subscriptionId>
export type SocketRequest = z.output<typeof requestSchema>

export function parseMessage(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    throw new ChainsinkError('bad_request', 'A message must be JSON.')
  }
}

/** So that even the refusal of a request says which one it was. */
export function idOf(message: unknown): SubscriptionId | null {
  return z.object({ id: subscriptionId }).safeParse(message).data?.id ?? null
}

export function readRequest(message: unknown): SocketRequest {
  return validate(requestSchema, refuseDeepJson(message))
}

/** A channel's filter with wildcards: `*` alone is any value, and within a value any run of characters. */
export function wildcardFilter(channel: Channel, given: Record<string, unknown>): Filter {
  const isAny = ([name, value]: [string, unknown]): boolean =>
    name in channel.schema.shape && [value].flat().includes('*')
  const filter = channel.filterOf(Object.fromEntries(Object.entries(given).filter((entry) => !isAny(entry))))
  return { ...filter, matches: filter.matches.map((match) => ({ ...match, wildcards: true })) }
}
