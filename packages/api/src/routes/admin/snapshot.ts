import { pipeline } from 'node:stream/promises'
import { takeSnapshot } from '#sink/snapshot'
import { defineRoute } from '../../route.ts'
import { ADMIN } from './common.ts'

/** A client that stops reading would hold a transaction open for ever. */
const STALL_MS = 120_000

export const snapshotRoute = defineRoute({
  ...ADMIN,
  path: '/v1/admin/snapshot',
  name: 'snapshot',
  summary: 'Download a snapshot, for "chainsink restore"',
  response: 'application/octet-stream',
  logged: () => ({}),
  async handle({ request, response }, { db, closing }) {
    response.attachment('chainsink.snapshot').type('application/octet-stream')
    response.setTimeout(STALL_MS, () => response.destroy())
    if (request.method === 'HEAD') response.end()
    else await pipeline(takeSnapshot(db), response, { signal: closing })
  },
})
