import type { ContractRead, Json } from '#core'
import { isName, nameValue, SYMBOL_CODE, spellName, symbolCodeValue } from '../addresses.ts'

/**
 * A name such as `alice`, a symbol code such as `EOS`, or a number. Text is never read as a number. Text of digits
 * alone is a name as a scope, and is refused as a bound, where `{ name }` says that a name is meant.
 */
export type AntelopeKey = string | number | bigint | { name: string }

/** What `antelopeRows` takes. */
export interface AntelopeRows {
  contract: string
  table: string
  /** The default is the contract's own account. */
  scope?: AntelopeKey
  /** The lowest and highest primary key, both included. */
  lowerBound?: AntelopeKey
  upperBound?: AntelopeKey
  /** The most rows to give, from the lowest key on. The default is 100, and the most 1,000. */
  limit?: number
  /** A node keeps no earlier state, so the rows are those of the moment of asking, however old the event is. */
  acceptPresent: true
}

/** What answers are stored under. Keys are decimal numbers. */
export type RowsCall = { contract: string; table: string; scope: string; from: string; to: string; limit: number }

const HIGHEST_KEY = 2n ** 64n - 1n
const MOST_ROWS = 1000

/**
 * The present rows of an Antelope table, for a handler's `chain.read`. Each has the form of `table_rows.data`.
 * @example antelopeRows<{ balance: string }>({ contract: 'eosio.token', table: 'accounts', scope: 'alice', acceptPresent: true })
 */
export function antelopeRows<Row = Json>(options: AntelopeRows): ContractRead<Row[]> {
  return {
    family: 'antelope',
    label: `the table ${options.table} of ${options.contract}`,
    acceptPresent: options.acceptPresent,
    encode: () => encodeCall(options),
    // Answers are shared between events, and a handler may change its rows.
    decode: (rows) => structuredClone(rows) as Row[],
  }
}

function encodeCall(options: AntelopeRows): RowsCall {
  const [contract, table] = [nameOf('contract', options.contract), nameOf('table', options.table)]
  const { scope = contract, lowerBound = 0, upperBound = HIGHEST_KEY, limit = 100 } = options
  if (!Number.isInteger(limit) || limit < 1 || limit > MOST_ROWS) {
    throw new Error(`antelopeRows needs a limit from 1 to ${MOST_ROWS}, and got ${limit}.`)
  }
  const keys = {
    scope: keyOf('scope', scope),
    from: keyOf('lowerBound', lowerBound),
    to: keyOf('upperBound', upperBound),
  }
  return { contract, table, ...keys, limit }
}

function nameOf(option: string, text: unknown): string {
  const name = typeof text === 'string' && spellName(text)
  if (!name) throw new Error(`antelopeRows needs an Antelope name as its ${option}, and got ${String(text)}.`)
  return name
}

function keyOf(option: string, key: AntelopeKey): string {
  if (typeof key === 'object') return String(nameValue(nameOf(option, key?.name)))
  if (typeof key === 'string' && SYMBOL_CODE.test(key)) return String(symbolCodeValue(key))
  // The events' wide integers are text too, and "12345" would pass for a name.
  if (typeof key === 'string' && isName(key) && (option === 'scope' || !/^\d+$/.test(key)))
    return String(nameValue(key))
  const isWhole = typeof key === 'bigint' || Number.isSafeInteger(key)
  if (isWhole && BigInt(key) >= 0n && BigInt(key) <= HIGHEST_KEY) return String(key)
  throw new Error(
    `antelopeRows needs a name, a symbol code or a 64-bit number as its ${option}, and got ${String(key)}. ` +
      'Give a number as a number or a bigint, not as text.',
  )
}
