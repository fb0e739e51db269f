import { type Json, MAX_JSON_DEPTH } from '#core'

/** What each column type is in a handler. */
export interface ColumnValues {
  text: string
  /** A whole number of up to 1,000 digits. */
  numeric: bigint
  /** A number that may have a fraction, as text so that it stays exact. */
  decimal: string
  bigint: bigint
  integer: number
  boolean: boolean
  timestamptz: Date
  jsonb: Json
}

export type ValueType = keyof ColumnValues

/** A value as text that PostgreSQL accepts and stores unchanged. Equal values have equal text. */
export type Cell = string | null

interface Codec {
  sql: string
  /** Completes "must be …". */
  expected: string
  /** Undefined for a value that does not fit. */
  write(value: unknown): string | undefined
  read(cell: string): unknown
}

const MAX_DIGITS = 1000
const DECIMAL = /^(-?)(\d+)(?:\.(\d+))?$/
const ISO_TIME = /^(\d{4}-\d\d-\d\d)T([01]\d|2[0-3]):\d\d:\d\d(\.\d{1,3}0*)?(Z|[+-]\d\d:\d\d)$/

/** Whether PostgreSQL takes the text as it is. */
export function isStorable(text: string): boolean {
  return text.isWellFormed() && !text.includes('\0')
}

function decimal(value: unknown): string | undefined {
  // A number past 2^53 may have been rounded already.
  const exact =
    typeof value === 'number'
      ? Math.abs(value) <= Number.MAX_SAFE_INTEGER
      : typeof value === 'bigint' || typeof value === 'string'
  const text = exact ? String(value) : ''
  const [, sign, digits, decimals = ''] = (text.length <= MAX_DIGITS && DECIMAL.exec(text)) || []
  if (digits === undefined) return undefined
  const fraction = decimals.replace(/0+$/, '')
  const size = digits.replace(/^0+(?=\d)/, '') + (fraction && `.${fraction}`)
  return size === '0' ? size : sign + size
}

function whole(bits?: number): Codec['write'] {
  return (value) => {
    const text = typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : decimal(value)
    if (text === undefined || text.length > MAX_DIGITS || text.includes('.')) return undefined
    return bits === undefined || BigInt.asIntN(bits, BigInt(text)) === BigInt(text) ? text : undefined
  }
}

function time(value: unknown): string | undefined {
  const day = typeof value === 'string' ? ISO_TIME.exec(value)?.[1] : undefined
  // Date would read 30 February as a day in March.
  const date = day && new Date(day).toJSON()?.startsWith(day) ? new Date(value as string) : value
  if (!(date instanceof Date)) return undefined
  return date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999 ? date.toISOString() : undefined
}

/** With sorted keys, so that a value is the same whether or not it has been through jsonb. */
function json(value: unknown, depth = 0): string | undefined {
  if (typeof value === 'string') return isStorable(value) ? JSON.stringify(value) : undefined
  if (value === null || typeof value === 'boolean' || Number.isFinite(value)) return JSON.stringify(value)
  if (typeof value !== 'object' || depth > 2 * MAX_JSON_DEPTH) return undefined
  if (Array.isArray(value)) {
    const items = Array.from(value, (item) => json(item, depth + 1))
    return items.includes(undefined) ? undefined : `[${items}]`
  }
  if (![Object.prototype, null].includes(Object.getPrototypeOf(value))) return undefined
  const members = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, member]) => [json(key), json(member, depth + 1)])
  return members.flat().includes(undefined) ? undefined : `{${members.map((member) => member.join(':'))}}`
}

export const CODECS: Record<ValueType, Codec> = {
  text: {
    sql: 'text',
    expected: 'text without NUL or broken Unicode',
    write: (value) => (typeof value === 'string' && isStorable(value) ? value : undefined),
    read: String,
  },
  numeric: { sql: 'numeric', expected: 'an exact whole number, such as a bigint', write: whole(), read: BigInt },
  decimal: { sql: 'numeric', expected: 'an exact number, such as "1.25"', write: decimal, read: String },
  bigint: { sql: 'bigint', expected: 'a whole number that fits 64 bits', write: whole(64), read: BigInt },
  integer: { sql: 'integer', expected: 'a whole number that fits 32 bits', write: whole(32), read: Number },
  boolean: {
    sql: 'boolean',
    expected: 'true or false',
    write: (value) => (typeof value === 'boolean' ? String(value) : undefined),
    read: (cell) => cell === 'true',
  },
  timestamptz: {
    sql: 'timestamptz',
    expected: 'a Date, or ISO 8601 text with a zone, in the years 1 to 9999',
    write: time,
    read: (cell) => new Date(cell),
  },
  jsonb: {
    sql: 'jsonb',
    expected: 'plain JSON: no bigint, Date, NaN or NUL',
    write: (value) => json(value),
    read: JSON.parse,
  },
}

export const VALUE_TYPES = Object.keys(CODECS) as ValueType[]
