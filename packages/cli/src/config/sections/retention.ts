import { z } from 'zod'
import { fields } from '#core'
import { spanMs } from '#sink/admin/span'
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
  archive: period.prefault('forever'),
  feed: period.prefault('30d'),
  retired_versions: period.prefault('forever'),
  jobs: period.prefault('30d'),
  admin_log: period.prefault('forever'),
})
