import type { SchemaElement } from 'hyparquet-writer'

export interface ColumnType {
  element: Omit<SchemaElement, 'name'>
  /** From PostgreSQL's text, in UTC and the ISO style. */
  parse(text: string): unknown
}

const DAY_MS = 86_400_000
/** The calendar repeats after 400 years. */
const CYCLE = { years: 400, days: 146_097 }
const TIME = /^(\d+)-(\d\d)-(\d\d)(?: (\d\d):(\d\d):(\d\d)(?:\.(\d+))?(?:\+00)?)?( BC)?$/

/** `Date` alone would lose microseconds, misread years below 100, and refuse the latest ones. */
function readTime(text: string): { days: number; micros: number } {
  const [, written, month, day, hours = 0, minutes = 0, seconds = 0, fraction = '', bc] = TIME.exec(text) ?? []
  if (written === undefined) throw new Error(`PostgreSQL gave a time in an unknown form: ${text}`)
  const year = bc ? 1 - Number(written) : Number(written)
  const cycles = Math.floor((year - 2000) / CYCLE.years)
  return {
    days: Date.UTC(year - cycles * CYCLE.years, Number(month) - 1, Number(day)) / DAY_MS + cycles * CYCLE.days,
    micros: ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1e6 + Number(fraction.padEnd(6, '0')),
  }
}

/** Parquet has no infinity, so it is the type's largest value, as DuckDB reads it. */
function timestamp(isAdjustedToUTC: boolean): ColumnType {
  return {
    element: { type: 'INT64', logical_type: { type: 'TIMESTAMP', isAdjustedToUTC, unit: 'MICROS' } },
    parse(text) {
      if (text.endsWith('infinity')) return (text[0] === '-' ? -1n : 1n) * (2n ** 63n - 1n)
      const { days, micros } = readTime(text)
      return BigInt(days) * BigInt(DAY_MS * 1000) + BigInt(micros)
    },
  }
}

const TEXT: ColumnType = {
  element: { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } },
  parse: (text) => text,
}

const TYPES: Record<string, ColumnType> = {
  boolean: { element: { type: 'BOOLEAN' }, parse: (text) => text.startsWith('t') },
  smallint: { element: { type: 'INT32' }, parse: Number },
  integer: { element: { type: 'INT32' }, parse: Number },
  bigint: { element: { type: 'INT64' }, parse: BigInt },
  real: { element: { type: 'FLOAT' }, parse: Number },
  'double precision': { element: { type: 'DOUBLE' }, parse: Number },
  'timestamp with time zone': timestamp(true),
  'timestamp without time zone': timestamp(false),
  date: {
    element: { type: 'INT32', converted_type: 'DATE', logical_type: { type: 'DATE' } },
    parse: (text) => (text.endsWith('infinity') ? (text[0] === '-' ? -1 : 1) * (2 ** 31 - 1) : readTime(text).days),
  },
}

/**
 * Any other type is text, and so is `numeric`: a uint256 has 78 digits, and readers either refuse a DECIMAL of
 * more than 38 or turn it into a double.
 */
export function columnType(sqlType: string): ColumnType {
  return Object.hasOwn(TYPES, sqlType) ? (TYPES[sqlType] as ColumnType) : TEXT
}
