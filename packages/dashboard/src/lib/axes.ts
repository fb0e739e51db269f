export interface Tick {
  at: number
  text: string
}

const TICKS = 4
const [SECOND, MINUTE, HOUR, DAY] = [1_000, 60_000, 3_600_000, 86_400_000]
const MONTH = 30.44 * DAY
const TIME_STEPS = [
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((howMany) => howMany * unit)),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 4, 7, 14].map((days) => days * DAY),
]

function roundStep(rough: number): number {
  const power = 10 ** Math.floor(Math.log10(rough))
  return ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10) * power
}

/** Round values for an axis that covers `low`, `high` and zero. Small counts stay small: one block of lag is no peak. */
export function ticksFor(low: number, high: number, withZero = true): number[] {
  const isCount = low >= 0 && Number.isInteger(high)
  const canPart = high - low > Math.abs(high) * 1e-12
  const [least, most] = withZero || !canPart ? [Math.min(low, 0), Math.max(high, isCount ? TICKS : 0)] : [low, high]
  const step = roundStep(most / TICKS - least / TICKS)
  const first = Math.floor(least / step)
  return Array.from({ length: Math.ceil(most / step) - first + 1 }, (_, at) => (first + at) * step)
}

/** The same, written with as many digits as tell them apart. */
export function valueTicks(low: number, high: number, withZero = true): Tick[] {
  const ticks = ticksFor(low, high, withZero)
  const [first = 0, second = 1] = ticks
  const largest = Math.max(...ticks.map(Math.abs), 0)
  const digits = Math.ceil(Math.log10(largest / (second - first))) + 1
  const { format } = new Intl.NumberFormat('en', {
    notation: largest < 1e15 && largest > 1e-5 ? 'compact' : 'scientific',
    maximumSignificantDigits: Math.min(Math.max(digits || 0, 3), 15),
  })
  return ticks.map((at) => ({ at, text: at === 0 ? '0' : format(at) }))
}

/** Up to about `most` round numbers from `low` to `high`, in full, since they are often block numbers. */
export function numberTicks(low: number, high: number, most: number): Tick[] {
  const rough = (high - low) / most
  const step = roundStep(Number.isInteger(low) && Number.isInteger(high) ? Math.max(rough, 1) : rough || 1)
  const first = Math.ceil(low / step)
  const notation = Math.max(-low, high) < 1e12 ? 'standard' : 'scientific'
  const { format } = new Intl.NumberFormat('en', { notation, maximumSignificantDigits: 12 })
  return Array.from({ length: Math.min(Math.floor(high / step) - first + 1, most + 1) }, (_, index) => {
    const at = (first + index) * step
    return { at, text: format(at) }
  })
}

const inUtc = (options: Intl.DateTimeFormatOptions): ((time: number) => string) =>
  new Intl.DateTimeFormat('en', { ...options, timeZone: 'UTC' }).format
const dayText = inUtc({ month: 'short', day: 'numeric' })
const monthText = inUtc({ month: 'short', year: 'numeric' })

/** Up to about `most` round times from `first` to `last`, in UTC. None is finer than `leastStep`. */
export function timeTicks(first: number, last: number, most: number, leastStep = 0): Tick[] {
  const rough = Math.max((last - first) / most, leastStep)
  const step = TIME_STEPS.find((one) => one >= rough)
  if (step === undefined) return monthTicks(first, last, rough / MONTH)
  const ticks: Tick[] = []
  for (let at = Math.ceil(first / step) * step; at <= last; at += step) {
    ticks.push({
      at,
      text: at % DAY === 0 ? dayText(at) : new Date(at).toISOString().slice(-13, step < MINUTE ? -5 : -8),
    })
  }
  return ticks
}

function monthTicks(first: number, last: number, rough: number): Tick[] {
  const step = [1, 2, 3, 6].find((months) => months >= rough) ?? 12 * roundStep(Math.max(rough / 12, 1))
  const start = new Date(first)
  const ticks: Tick[] = []
  for (let month = Math.floor((start.getUTCFullYear() * 12) / step) * step; ; month += step) {
    const at = new Date(0).setUTCFullYear(0, month)
    if (!(at <= last)) return ticks
    if (at >= first) ticks.push({ at, text: monthText(at) })
  }
}
