import { z } from 'zod'
import { ChainsinkError } from './errors.ts'
import * as fields from './fields.ts'

/** What every kind of request shares, whether it comes from a URL, a body or a command's flags. */

const LAST_TIME_MS = Date.UTC(9999, 11, 31)
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[ +-]\d\d(?::?\d\d)?)?)?$/i

/** `problem` completes the sentence, such as `must be a whole number`. */
export function badParameter(name: string, problem: string): ChainsinkError {
  return new ChainsinkError('bad_parameter', `Parameter "${name}" ${problem}.`)
}

export const scalarAsText = (value: unknown): unknown =>
  ['number', 'bigint', 'boolean'].includes(typeof value) ? String(value) : value

/** ISO 8601 (UTC unless it says otherwise) or Unix seconds, as milliseconds. */
export const instant = z.preprocess(
  (value) => (value instanceof Date ? value.toISOString() : scalarAsText(value)),
  fields.converted((text) => {
    const time = /^\d+$/.test(text) ? Number(text) * 1000 : parseIsoTime(text)
    if (time >= Date.UTC(1000, 0) && time <= LAST_TIME_MS) return time
    throw new Error('must be a time such as 2024-05-01T12:00:00Z, a date, or Unix seconds')
  }),
)

function parseIsoTime(text: string): number {
  const [, date, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? []
  // Date.parse would read 30 February as a day in March.
  if (!z.iso.date().safeParse(date).success) return Number.NaN
  // A plus sign that was not escaped in a URL arrives as a space.
  const offset = zone.toUpperCase().replace(' ', '+')
  return Date.parse(`${date}T${clock}${offset.length === 3 ? `${offset}:00` : offset}`)
}
