import { z } from 'zod'
import { ChainsinkError, fields } from '#core'
import {
  changeSubscription,
  createSubscription,
  deleteSubscription,
  listSubscriptions,
  MESSAGE_TYPES,
  readSubscription,
  requestReplay,
  SUBSCRIPTION_STATES,
  subscriptionFields,
  subscriptionName,
  TARGET_KINDS,
  type Target,
  targetFields,
  targetsIn,
  toSubscription,
  WHENS,
} from '#delivery'
import { FORMATS, someText } from '#query'
import { defineRoute, type Services } from '../../route.ts'
import { ADMIN, listOf, time } from './common.ts'

const subscriptionSchema = z.object({
  name: z.string(),
  origin: z.enum(['config', 'api']),
  type: z.enum(MESSAGE_TYPES),
  filter: z.record(z.string(), z.unknown()),
  when: z.enum(WHENS),
  format: z.enum(FORMATS).nullable(),
  offchain: z.boolean(),
  from_block: z.int().nullable(),
  target: z.enum(TARGET_KINDS),
  destination: z.string().describe('Scheme, host and port alone.'),
  state: z.enum(SUBSCRIPTION_STATES),
  pending: z.int().describe('Messages ready to send.'),
  lag: z.int().describe('Feed entries not yet read.'),
  delivered: z.int(),
  delivered_at: time.nullable(),
  dead_letters: z.int(),
  error: z.string().nullable(),
  error_at: time.nullable(),
  created_at: time,
})

const ONE = {
  ...ADMIN,
  path: '/v1/admin/subscriptions/{name}',
  params: z.object({ name: subscriptionName }),
  response: subscriptionSchema,
}

function seal({ sealTarget }: Services, name: string, target: Target): Promise<string> {
  if (sealTarget) return sealTarget(name, target)
  throw new ChainsinkError('no_secret_key', 'This server has no key to encrypt a target with.')
}

export const subscriptionRoutes = [
  defineRoute({
    ...ADMIN,
    path: '/v1/admin/subscriptions',
    name: 'listSubscriptions',
    summary: 'Every subscription, and how its delivery stands',
    response: listOf(subscriptionSchema),
    handle: async (_call, { reader }) => ({ data: await reader.read((db) => listSubscriptions(db)) }),
  }),
  defineRoute({
    ...ADMIN,
    method: 'post',
    path: '/v1/admin/subscriptions',
    name: 'createSubscription',
    summary: 'Subscribe a webhook or a broker',
    status: 201,
    body: z
      .strictObject({ name: subscriptionName, ...subscriptionFields })
      .transform((given, context) => ({ name: given.name, ...toSubscription(given, context) })),
    response: subscriptionSchema,
    logged: ({ body }) => ({ name: body.name, ...body.definition, target: body.target.kind }),
    handle: async ({ body }, services) =>
      createSubscription(services.reader, body.name, body, await seal(services, body.name, body.target)),
  }),
  defineRoute({
    ...ONE,
    name: 'getSubscription',
    summary: 'One subscription',
    handle: ({ params }, { reader }) => reader.read((db) => readSubscription(db, params.name)),
  }),
  defineRoute({
    ...ONE,
    method: 'patch',
    name: 'changeSubscription',
    summary: 'Pause or resume a subscription, or replace its target',
    body: z
      .strictObject({ paused: z.boolean().optional(), ...targetFields })
      .refine((given) => targetsIn(given).length <= 1, `takes at most one of ${TARGET_KINDS.join(', ')}`),
    logged: ({ body }) => ({ paused: body.paused, target: targetsIn(body)[0]?.kind }),
    async handle({ params: { name }, body }, services) {
      const [settings] = targetsIn(body)
      const target = settings && { settings, sealed: await seal(services, name, settings) }
      return changeSubscription(services.db, name, { paused: body.paused, target })
    },
  }),
  defineRoute({
    ...ONE,
    method: 'delete',
    name: 'deleteSubscription',
    summary: 'Remove a subscription, with its undelivered messages and dead letters',
    handle: ({ params }, { db }) => deleteSubscription(db, params.name),
  }),
  defineRoute({
    ...ONE,
    method: 'post',
    path: '/v1/admin/subscriptions/{name}/replay',
    name: 'replaySubscription',
    summary: 'Send everything from a block on again',
    body: z.strictObject({
      from_block: fields.integer(),
      source: someText.optional().describe('Omitted: every source that it covers.'),
    }),
    logged: ({ body }) => body,
    handle: ({ params, body }, { reader }) => requestReplay(reader, params.name, body),
  }),
]
