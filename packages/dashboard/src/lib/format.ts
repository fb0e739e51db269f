import { formatAmount } from '#client'

export const NOTHING = '–'

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 })
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 })
const scientific = new Intl.NumberFormat('en', { notation: 'scientific', maximumSignificantDigits: 3 })

export const count = (value: number | null): string => (value === null ? NOTHING : whole.format(value))

export const estimate = (value: number, approximate: boolean): string => `${approximate ? '≈ ' : ''}${count(value)}`

export const plural = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? '' : 's'}`

/** Rounded, for axes and rates. */
export const compact = (value: number): string => (Math.abs(value) < 1e15 ? short : scientific).format(value)

/** Every digit, with thousands set apart. */
export function amountText(amount: string, decimals: number | null): string {
  return formatAmount(amount, decimals).replace(/\d+/, (digits) => whole.format(BigInt(digits)))
}

export const percent = (share: number): string =>
  share > 0 && share < 0.0001 ? '< 0.01%' : `${(share * 100).toFixed(2)}%`

export function duration(seconds: number): string {
  if (seconds < 60) return `${Math.round(seconds)} s`
  if (seconds < 3_600) return `${Math.round(seconds / 60)} min`
  return seconds < 172_800 ? `${Number((seconds / 3_600).toFixed(1))} h` : `${count(seconds / 86_400)} days`
}

/** Times are in UTC, as in the API and in SQL. */
export const utc = (time: string | number): string => new Date(time).toISOString().slice(0, 19).replace('T', ' ')
export const clock = (time: string | number): string => utc(time).slice(11)

/** The time of day if it is today's, and otherwise the date too. */
export function moment(time: string): string {
  return utc(time).slice(0, 10) === utc(Date.now()).slice(0, 10) ? clock(time) : utc(time)
}

export function shorten(text: string, most = 18): string {
  return text.length <= most ? text : `${text.slice(0, 8)}…${text.slice(-6)}`
}

/** A name from a chain, cut to length, and without the marks that would reverse the text or digits after it. */
export function tame(name: string, most = 18): string {
  const letters = [...name.slice(0, 2 * most + 1).replace(/[\p{Bidi_Control}\p{Cc}]/gu, '\ufffd')]
  return letters.length <= most ? letters.join('') : `${letters.slice(0, most - 1).join('')}…`
}

export const textOf = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value))

export const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0)
