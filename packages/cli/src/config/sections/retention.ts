import { z } from 'zod'
import { fields } from '#core'
import { table } from './table.ts'

const UNIT_MS: Record<string, number> = { s: 1000, min: 60_000, h: 3_600_000, d: 86_400_000 }
const LONGEST_MS = 100 * 365 * 86_400_000
const EXPECTED = 'must be "forever", or a whole number with s, min, h or d, such as "30d"'

/** In milliseconds; null is for ever. Zero is refused, since some would mean "for ever" by it. */
const period = z.string({ error: EXPECTED }).pipe(
  fields.converted((text) => {
    if (text.toLowerCase() === 'forever') return null
    const [, count, unit = ''] = /^([1-9]\d*) *(s|min|h|d)$/.exec(text.toLowerCase()) ?? []
    if (count === undefined) throw new Error(EXPECTED)
    return Math.min(Number(count) * (UNIT_MS[unit] ?? 0), LONGEST_MS)
  }) as z.ZodType<number | null, string>,
)

export const retention = table({
  archive: period.prefault('forever'),
  feed: period.prefault('30d'),
  retired_versions: period.prefault('forever'),
})
