import type { Response } from 'express'
import { z } from 'zod'
import { fields } from '#core'
import type { Database } from '#postgres'
import { idRequest } from '#sink/admin'
import {
  addJob,
  cancelJob,
  JOB_STATES,
  type Job,
  type JobKind,
  type JobRequests,
  newestJobs,
  readJob,
} from '#sink/cluster'
import { linkTo } from '../../access/reverse-proxy.ts'
import { defineRoute } from '../../route.ts'
import { ADMIN, listOf, time } from './common.ts'

const jobSchema = z.object({
  id: z.int(),
  kind: z.string(),
  request: z.record(z.string(), z.unknown()),
  state: z.enum(JOB_STATES).describe('It stays queued until a process that indexes takes it.'),
  attempts: z.int(),
  result: z.unknown().describe('What the same command prints with --json.'),
  error: z.string().nullable(),
  created_at: time,
  finished_at: time.nullable(),
})

/** What the routes that begin a job have in common. */
export const JOB = {
  ...ADMIN,
  method: 'post',
  status: 202,
  description: 'Answers at once with a job. Poll /v1/admin/jobs/{id} for its result.',
  response: jobSchema,
} as const

export async function beginJob<Kind extends JobKind>(
  db: Database,
  response: Response,
  kind: Kind,
  request: JobRequests[Kind],
): Promise<Job> {
  const job = await addJob(db, kind, request)
  response.location(linkTo(response.req, `/v1/admin/jobs/${job.id}`))
  return job
}

export const jobRoutes = [
  defineRoute({
    ...ADMIN,
    path: '/v1/admin/jobs',
    name: 'listJobs',
    summary: 'Jobs, newest first',
    query: z.object({ limit: fields.integer(1, 1000).default(20) }),
    response: listOf(jobSchema),
    handle: async ({ query }, { reader }) => ({ data: await reader.read((db) => newestJobs(db, query.limit)) }),
  }),
  defineRoute({
    ...ADMIN,
    path: '/v1/admin/jobs/{id}',
    name: 'getJob',
    summary: 'A job, with its result once it is done',
    params: idRequest,
    response: jobSchema,
    handle: ({ params }, { reader }) => reader.read((db) => readJob(db, params.id)),
  }),
  defineRoute({
    ...ADMIN,
    method: 'delete',
    path: '/v1/admin/jobs/{id}',
    name: 'cancelJob',
    summary: 'Cancel a job that has not ended',
    params: idRequest,
    response: jobSchema,
    handle: ({ params }, { db }) => cancelJob(db, params.id),
  }),
]
