import { fields } from '#core'
import { parseWindow, weekClock } from '../../service/scan-windows.ts'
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
  windows: fields
    .oneOrMany(fields.converted(parseWindow))
    .describe(
      'A list such as `["mon-fri 09:00-18:00", "sat", "22:00-06:00"]`. A window without days applies every ' +
        'day, and one without hours lasts the whole day. Hours that pass midnight end on the next day.',
    ),
  time_zone: timeZone
    .default('UTC')
    .describe('An IANA name, such as `"Europe/Berlin"`. The windows follow its daylight saving time.'),
})
