/** The places in an id that stand for "after every transaction" and "after every operation". */
export const AFTER_ALL_TRANSACTIONS = 2 ** 20 - 1
export const AFTER_ALL_OPERATIONS = 2 ** 12 - 1
/** The counter of a cursor that marks the end of its ledger. */
export const END_OF_LEDGER = 2 ** 32 - 1
/** One bit of the node's counter is given up so that an index fits a signed bigint. */
export const MAX_COUNTER = 2 ** 31 - 1

export interface EventPosition {
  ledger: number
  /** The transaction (20 bits), then the operation (12 bits). */
  step: number
  counter: number
}

export function stepOf(transaction: number, operation: number): number {
  return transaction * 2 ** 12 + operation
}

/** Reads an event id or a getEvents cursor. */
export function parseEventId(id: string): EventPosition {
  if (!/^\d{19}-\d{10}$/.test(id)) throw new Error('an event id or cursor is malformed')
  const toid = BigInt(id.slice(0, 19))
  return { ledger: Number(toid >> 32n), step: Number(toid & 0xffffffffn), counter: Number(id.slice(20)) }
}

export function formatEventId(ledger: number, step: number, counter: number): string {
  const toid = (BigInt(ledger) << 32n) | BigInt(step)
  return `${toid.toString().padStart(19, '0')}-${String(counter).padStart(10, '0')}`
}

export function eventIndex(step: number, counter: number): bigint {
  return (BigInt(step) << 31n) | BigInt(counter)
}

export function stepOfIndex(index: bigint): number {
  return Number(index >> 31n)
}
