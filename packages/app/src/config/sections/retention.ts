import { z } from 'zod'
import { fields, spanMs } from '#core'
import { table } from './table.ts'

const EXPECTED = 'must be "forever", or a whole number with s, min, h or d, such as "30d"'

/** In milliseconds; null is for ever. Zero is refused, since some would mean "for ever" by it. */
const period = z.string({ error: EXPECTED }).pipe(
  fields.converted((text) => {
    if (text.toLowerCase() === 'forever') return null
    const ms = spanMs(text)
    if (!ms) throw new Error(EXPECTED)
    return ms
  }) as z.ZodType<number | null, string>,
)

export const retention = table({
  archive: period
    .prefault('forever')
    .describe(
      "How long the raw data from the nodes is kept, with the results of handlers' reads. A later bump must fetch deleted blocks again, and " +
        'fails if the node no longer has them.',
    ),
  feed: period
    .prefault('30d')
    .describe(
      'How far back a stream can resume. No event is deleted, nor anything that a subscription has yet to read.',
    ),
  retired_versions: period
    .prefault('forever')
    .describe('How long a retired version is kept, so that you can switch back to it.'),
  jobs: period.prefault('30d').describe('How long the result of an admin job is kept after the job has ended.'),
  admin_log: period.prefault('forever').describe('How long the record of what operators did is kept.'),
})
