import { pipeline } from 'node:stream/promises'
import type { Response } from 'express'
import { ChainsinkError } from '#core'
import type { Snapshot } from '#query'
import type { Services } from './route.ts'

/** A client that stops reading would hold a connection and a snapshot for ever. */
const STALL_MS = 60_000

/** How many downloads each server has under way. */
const downloads = new WeakMap<Services, number>()

/** Streams a CSV file from one snapshot. `pieces` gives at least one. */
export async function sendDownload(
  response: Response,
  services: Services,
  open: (snapshot: Snapshot) => Promise<{ name: string; pieces: AsyncGenerator<string> }>,
): Promise<void> {
  const running = downloads.get(services) ?? 0
  // Each holds a connection for as long as its client takes, and the other routes need some.
  if (running >= Math.ceil(services.db.pool.options.max / 2)) {
    response.setHeader('Retry-After', '5')
    throw new ChainsinkError('rate_limited', 'Too many downloads are under way.', { remedy: 'Try again shortly.' })
  }
  downloads.set(services, running + 1)
  try {
    await services.reader.read(async (snapshot) => {
      const { name, pieces } = await open(snapshot)
      // Until the first rows are there, a failure can still have its status.
      const first = await pieces.next()
      response.attachment(`${name.replace(/\W/g, '_')}.csv`).setTimeout(STALL_MS, () => response.destroy())
      if (response.req.method === 'HEAD') return void response.end()
      response.write(first.value)
      await pipeline(pieces, response, { signal: services.closing }).catch((error: NodeJS.ErrnoException) => {
        if (error.code !== 'ERR_STREAM_PREMATURE_CLOSE' && !services.closing.aborted) throw error
      })
    })
  } finally {
    downloads.set(services, (downloads.get(services) ?? 1) - 1)
  }
}
