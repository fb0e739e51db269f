import { expect, it } from 'vitest'
import { parseWindow, withinWindows } from './scan-windows.ts'

// 2026-03-27 is a Friday, and Berlin's clocks go forward on the Sunday after.
it.each([
  ['mon-fri 09:00-18:00', 'Europe/Berlin', '2026-03-27T07:59Z', false],
  ['mon-fri 09:00-18:00', 'Europe/Berlin', '2026-03-27T08:00Z', true],
  ['mon-fri 09:00-18:00', 'Europe/Berlin', '2026-03-27T17:00Z', false],
  ['mon-fri 09:00-18:00', 'Europe/Berlin', '2026-03-28T12:00Z', false],
  ['mon-fri 09:00-18:00', 'Europe/Berlin', '2026-03-30T07:00Z', true],
  ['Sunday 22:00 - 6:00', 'UTC', '2026-03-30T05:59Z', true],
  ['Sunday 22:00 - 6:00', 'UTC', '2026-03-29T05:59Z', false],
  ['sat-mon', 'Asia/Tokyo', '2026-03-27T15:00Z', true],
  ['sat-mon', 'Asia/Tokyo', '2026-03-30T15:00Z', false],
  ['00:00-01:00', 'UTC', '2026-03-25T00:30Z', true],
])('takes "%s" in %s at %s to be open: %s', (text, timeZone, time, open) => {
  expect(withinWindows({ windows: [parseWindow(text)], timeZone })(new Date(time))).toBe(open)
})

it.each(['', 'weekdays', 't', 'mon 9-18', '09:00-09:00', '09:00-25:00', '24:00-01:00', '09:60-10:00'])(
  'refuses the window "%s"',
  (text) => expect(() => parseWindow(text)).toThrow('is not a window'),
)
