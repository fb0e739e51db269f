/** The same hours on some days of the week, in minutes after midnight. `to` is excluded, and may lie in the next day. */
export interface ScanWindow {
  /** Monday is 0. */
  days: number[]
  from: number
  to: number
}

const DAYS = ['monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday', 'sunday']
const DAY_MINUTES = 24 * 60
const WEEK_MINUTES = 7 * DAY_MINUTES
const WINDOW = /^(?:([a-z]+)(?: *- *([a-z]+))?)? *(?:(\d\d?:[0-5]\d) *- *(\d\d?:[0-5]\d))?$/

/** Reads `mon-fri 09:00-18:00`. Without days it is every day, and without hours the whole day. */
export function parseWindow(text: string): ScanWindow {
  const match = text === '' ? null : WINDOW.exec(text.toLowerCase())
  const [, firstDay, lastDay, opens = '0:00', closes = '24:00'] = match ?? []
  const [first, last] = [dayOf(firstDay ?? 'mon'), dayOf(lastDay ?? firstDay ?? 'sun')]
  const [from, to] = [minutesOf(opens), minutesOf(closes)]
  if (!match || first < 0 || last < 0 || from >= DAY_MINUTES || to > DAY_MINUTES || from === to) {
    throw new Error(`"${text}" is not a window, such as "mon-fri 09:00-18:00", "sat" or "22:00-06:00"`)
  }
  const days = Array.from({ length: ((last - first + 7) % 7) + 1 }, (_, offset) => (first + offset) % 7)
  return { days, from, to: to > from ? to : to + DAY_MINUTES }
}

function dayOf(name: string): number {
  return name.length < 3 ? -1 : DAYS.findIndex((day) => day.startsWith(name))
}

function minutesOf(time: string): number {
  const [hours, minutes] = time.split(':')
  return Number(hours) * 60 + Number(minutes)
}

/** Tells the minutes since Monday midnight by the clocks of a time zone. It throws for an unknown zone. */
export function weekClock(timeZone: string): (time: Date) => number {
  const format = new Intl.DateTimeFormat('en-US', {
    timeZone,
    weekday: 'short',
    hour: 'numeric',
    minute: 'numeric',
    hourCycle: 'h23',
  })
  return (time) => {
    const { weekday = '', hour, minute } = Object.fromEntries(format.formatToParts(time).map((p) => [p.type, p.value]))
    return dayOf(weekday.toLowerCase()) * DAY_MINUTES + minutesOf(`${hour}:${minute}`)
  }
}

/** Gives a test of whether a time, by default now, lies in one of the windows. */
export function withinWindows(schedule: { windows: ScanWindow[]; timeZone: string }): (time?: Date) => boolean {
  const clock = weekClock(schedule.timeZone)
  return (time = new Date()) => {
    const now = clock(time)
    return schedule.windows.some(({ days, from, to }) =>
      days.some((day) => (now - day * DAY_MINUTES - from + WEEK_MINUTES) % WEEK_MINUTES < to - from),
    )
  }
}
