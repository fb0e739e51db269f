import { z } from 'zod'
import { rescanRequest, sourceRequest, verifyRequest } from '#sink/admin'
import { pauseSource, selectRanges } from '#sink/lanes'
import { defineRoute, type Route } from '../../route.ts'
import { ADMIN } from './common.ts'
import { beginJob, JOB } from './jobs.ts'

function pauseRoute(verb: 'pause' | 'resume', summary: string): Route {
  return defineRoute({
    ...ADMIN,
    method: 'post',
    path: `/v1/admin/sources/{source}/${verb}`,
    name: `${verb}Source`,
    summary,
    params: sourceRequest,
    response: z.object({ source: z.string(), paused: z.boolean() }),
    handle: ({ params }, { db }) => pauseSource(db, params.source, verb === 'pause'),
  })
}

function rangeRoute(
  kind: 'rescan' | 'verify',
  body: typeof rescanRequest | typeof verifyRequest,
  summary: string,
): Route {
  return defineRoute({
    ...JOB,
    path: `/v1/admin/${kind}`,
    name: kind,
    summary,
    body,
    logged: (call) => call.body,
    async handle(call, { db }) {
      await selectRanges(db, call.body)
      return beginJob(db, call.response, kind, call.body)
    },
  })
}

export const sourceRoutes = [
  pauseRoute('pause', 'Stop indexing a source, in every version and process'),
  pauseRoute('resume', 'Go on indexing a paused source'),
  rangeRoute('rescan', rescanRequest, 'Fetch a range of blocks again and replace it'),
  rangeRoute('verify', verifyRequest, 'Compare stored blocks with the node'),
]
