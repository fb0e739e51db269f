import { z } from 'zod'
import { DEAD_LETTER_KINDS } from '#delivery'
import { listDeadLetters, resolveDeadLetters, selectLetters } from '#sink'
import { letterListRequest, letterRequest } from '#sink/admin'
import { defineRoute } from '../../route.ts'
import { ADMIN, time } from './common.ts'
import { beginJob, JOB } from './jobs.ts'

const letterSchema = z.object({
  id: z.string(),
  stage: z.string(),
  source: z.string().nullable(),
  block_number: z.int().nullable(),
  event_index: z.string().nullable(),
  error: z.string(),
  created_at: time,
  resolved_at: time.nullable(),
})

export const deadLetterRoutes = [
  defineRoute({
    ...ADMIN,
    path: '/v1/admin/dead-letters',
    name: 'listDeadLetters',
    summary: 'What could not be processed, in chain order',
    query: letterListRequest,
    response: z.object({ data: z.array(letterSchema), total: z.int() }),
    handle: ({ query }, { reader }) => reader.read((db) => listDeadLetters(db, DEAD_LETTER_KINDS, query)),
  }),
  defineRoute({
    ...JOB,
    path: '/v1/admin/dead-letters/retry',
    name: 'retryDeadLetters',
    summary: 'Process dead letters again',
    body: letterRequest,
    logged: ({ body }) => body,
    async handle({ body, response }, { db }) {
      await selectLetters(db, DEAD_LETTER_KINDS, body)
      return beginJob(db, response, 'retryDeadLetters', body)
    },
  }),
  defineRoute({
    ...ADMIN,
    method: 'post',
    path: '/v1/admin/dead-letters/resolve',
    name: 'resolveDeadLetters',
    summary: 'Mark dead letters as dealt with',
    body: letterRequest,
    response: z.object({ resolved: z.int() }),
    logged: ({ body }) => body,
    handle: ({ body }, { db }) => resolveDeadLetters(db, DEAD_LETTER_KINDS, body),
  }),
]
