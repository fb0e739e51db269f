import { z } from 'zod'
import { diffRequest, versionRequest } from '#sink/admin'
import { dropVersion, findVersion, summariseVersions } from '#sink/versions'
import { defineRoute } from '../../route.ts'
import { ADMIN, listOf, time } from './common.ts'
import { beginJob, JOB } from './jobs.ts'

const versionSchema = z.object({
  app_version: z.string(),
  status: z.enum(['backfilling', 'active', 'retired']),
  requested: z.boolean().describe('An operator has asked for it to become active.'),
  created_at: time,
  activated_at: time.nullable(),
  retired_at: time.nullable(),
  sources: z.array(z.object({ name: z.string(), block: z.int().nullable(), events: z.int() })),
})

export const versionRoutes = [
  defineRoute({
    ...ADMIN,
    path: '/v1/admin/versions',
    name: 'listVersions',
    summary: 'Every version, oldest first',
    response: listOf(versionSchema),
    handle: async (_call, { reader }) => ({ data: await reader.read(summariseVersions) }),
  }),
  defineRoute({
    ...ADMIN,
    method: 'delete',
    path: '/v1/admin/versions/{app_version}',
    name: 'dropVersion',
    summary: 'Drop a version that is not active, keeping what it archived',
    params: versionRequest,
    response: versionRequest,
    async handle({ params }, { db }) {
      await dropVersion(db, params.app_version)
      return params
    },
  }),
  defineRoute({
    ...JOB,
    path: '/v1/admin/versions/{app_version}/activate',
    name: 'activateVersion',
    summary: 'Catch a version up and switch to it',
    params: versionRequest,
    async handle({ params, response }, { db }) {
      await findVersion(db, params.app_version)
      return beginJob(db, response, 'activateVersion', params)
    },
  }),
  defineRoute({
    ...JOB,
    path: '/v1/admin/diff',
    name: 'diffVersions',
    summary: 'Count the events that version b adds, removes and changes against version a',
    body: diffRequest,
    logged: ({ body }) => body,
    async handle({ body, response }, { db }) {
      for (const appVersion of [body.a, body.b]) await findVersion(db, appVersion)
      return beginJob(db, response, 'diffVersions', body)
    },
  }),
]
