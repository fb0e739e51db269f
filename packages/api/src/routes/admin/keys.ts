import { z } from 'zod'
import { badParameter, fields } from '#core'
import { idRequest, readAdminLog } from '#sink/admin'
import { keyRequest } from '../../access/key-request.ts'
import { createKey, listKeys, revokeKey } from '../../access/keys.ts'
import { problemWithPlan } from '../../access/plans.ts'
import { defineRoute } from '../../route.ts'
import { ADMIN, listOf, time } from './common.ts'

export const keySchema = z.object({
  id: z.int(),
  name: z.string().nullable(),
  prefix: z.string().describe('How the key begins.'),
  admin: z.boolean(),
  sql: z.boolean(),
  plan: z.string().nullable(),
  wallet: z.string().nullable().describe("The address that signed in, on a wallet's account and on its keys."),
  account_id: z.int().nullable().describe("The wallet's account that made this key, and whose limits it shares."),
  created_at: time,
  expires_at: time.nullable(),
  revoked_at: time.nullable(),
})

const actionSchema = z.object({
  id: z.int(),
  action: z.string(),
  details: z.record(z.string(), z.unknown()),
  via: z.enum(['cli', 'http']),
  actor: z.string().describe('The system user, or the key.'),
  started_at: time,
  finished_at: time.nullable(),
  error: z.string().nullable(),
})

export const keyRoutes = [
  defineRoute({
    ...ADMIN,
    path: '/v1/admin/keys',
    name: 'listKeys',
    summary: 'Every key, revoked ones included',
    response: listOf(keySchema),
    handle: async (_call, { reader }) => ({ data: await reader.read(listKeys) }),
  }),
  defineRoute({
    ...ADMIN,
    method: 'post',
    path: '/v1/admin/keys',
    name: 'createKey',
    status: 201,
    summary: 'Make a key, which is shown only in this reply',
    body: keyRequest,
    response: keySchema.extend({ key: z.string() }),
    logged: ({ body }) => body,
    handle({ body }, { db, gate }) {
      const problem = problemWithPlan(gate.plans, body.plan)
      if (problem) throw badParameter('plan', problem)
      return createKey(db, body)
    },
  }),
  defineRoute({
    ...ADMIN,
    method: 'delete',
    path: '/v1/admin/keys/{id}',
    name: 'revokeKey',
    summary: 'Revoke a key',
    params: idRequest,
    response: keySchema,
    handle: ({ params }, { db }) => revokeKey(db, params.id),
  }),
  defineRoute({
    ...ADMIN,
    path: '/v1/admin/log',
    name: 'getAdminLog',
    summary: 'What operators did, by command or over HTTP, newest first',
    query: z.object({
      limit: fields.integer(1, 1000).default(100),
      before: fields.integer(1).optional().describe('Only entries with a lower id.'),
    }),
    response: listOf(actionSchema),
    handle: async ({ query }, { reader }) => ({ data: await reader.read((snapshot) => readAdminLog(snapshot, query)) }),
  }),
]
