import { fields } from '#core'
import { parseWindow, weekClock } from '../../scan-windows.ts'
import { table } from './table.ts'

const timeZone = fields.converted((name) => {
  try {
    weekClock(name)
    return name
  } catch {
    throw new Error(`"${name}" is not a time zone, such as "Europe/Berlin" or "UTC"`)
  }
})

export const schedule = table({
  windows: fields.oneOrMany(fields.converted(parseWindow)),
  time_zone: timeZone.default('UTC'),
})
