import { count } from './format.ts'

/** A number, or its digits where a double would round them. */
export type Decimal = number | string

const PLAIN = /^(-?\d+)(?:\.(\d+))?$/

/** Both as whole numbers of the same unit. Null unless both are plain digits. */
function aligned(a: Decimal, b: Decimal): { left: bigint; right: bigint; scale: number } | null {
  const [first, second] = [PLAIN.exec(String(a)), PLAIN.exec(String(b))]
  if (!first || !second) return null
  const scale = Math.max(first[2]?.length ?? 0, second[2]?.length ?? 0)
  const units = ([, whole, fraction = '']: RegExpExecArray): bigint => BigInt(whole + fraction.padEnd(scale, '0'))
  return { left: units(first), right: units(second), scale }
}

export function add(a: Decimal, b: Decimal): Decimal {
  const pair = aligned(a, b)
  if (!pair) return Number(a) + Number(b)
  const total = pair.left + pair.right
  if (pair.scale === 0) return String(total)
  const digits = String(total < 0n ? -total : total).padStart(pair.scale + 1, '0')
  return `${total < 0n ? '-' : ''}${digits.slice(0, -pair.scale)}.${digits.slice(-pair.scale)}`
}

/** As in PostgreSQL, NaN is above every number. */
export function compare(a: Decimal, b: Decimal): number {
  const [left, right] = [Number(a), Number(b)]
  if (Number.isNaN(left) || Number.isNaN(right)) return Number(Number.isNaN(left)) - Number(Number.isNaN(right))
  if (left !== right) return left - right
  const pair = aligned(a, b)
  return pair ? Number(pair.left - pair.right) : 0
}

/** Every digit that matters, with thousands set apart. */
export function exactText(value: Decimal): string {
  const [, whole, fraction = ''] = PLAIN.exec(String(value)) ?? []
  if (whole === undefined) return String(value)
  const digits = fraction.replace(/0+$/, '')
  return whole.replace(/\B(?=(\d{3})+$)/g, ',') + (digits && `.${digits}`)
}

const twoPlaces = new Intl.NumberFormat('en', { maximumFractionDigits: 2 })
const fourDigits = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 4 })
const scientific = new Intl.NumberFormat('en', { notation: 'scientific', maximumSignificantDigits: 4 })

/** Short enough for a headline. */
export function roundedText(value: Decimal): string {
  const size = Math.abs(Number(value))
  if (size >= 1e15 || (size > 0 && size < 1e-6)) return scientific.format(Number(value))
  if (size >= 1e4 && size < 1e6) return count(Number(value))
  return (size >= 1 && size < 1e4 ? twoPlaces : fourDigits).format(Number(value))
}
