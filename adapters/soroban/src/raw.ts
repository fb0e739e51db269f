import type { BlockSpan, JsonObject, RawBatch } from '#core'
import { stepOf } from './decode/event-id.ts'

/** What the archive stores. Later releases must keep reading it. */
export interface SorobanRaw {
  format: 1
  /** Asset contracts' addresses follow from it. */
  passphrase: string
  /** Only those in which something matched, in order. */
  ledgers: RawLedger[]
}

export interface RawLedger {
  sequence: number
  /** Seconds since the Unix epoch. */
  closeTime: number
  events: RawEvent[]
  /** Events that were stepped over, if any. */
  skipped?: RawSkipped[]
  /** Present when transactions were asked for. */
  detail?: LedgerDetail
}

/** `step` and `counter` are parts of the event's id; the value and topics are base64 ScVals. */
export type RawEvent = [
  step: number,
  counter: number,
  txHash: string,
  contract: string,
  type: string,
  value: string,
  ...topics: string[],
]

export interface RawSkipped {
  step: number
  counter: number
  contract: string
  reason: string
}

export interface LedgerDetail {
  hash: string
  parentHash: string
  meta: JsonObject
  transactions: RawTransaction[]
}

export interface RawTransaction {
  index: number
  hash: string
  from: string
  to: string | null
  /** Every account that it is from or to, the fee's payer included. */
  parties: string[]
  success: boolean
  sequence: string
  value: string | null
  fee: string
  createdContract: string | null
  meta: JsonObject
}

/** What to keep of each ledger. */
export interface FetchScope {
  /** Null: the events of every contract. */
  contracts: ReadonlySet<string> | null
  transactions: boolean | ReadonlySet<string>
}

export const NOTHING: FetchScope = { contracts: new Set(), transactions: false }

/** The ledgers from the start of a span up to `to`, which may fall short of the span's end. */
export interface Stretch {
  to: number
  ledgers: RawLedger[]
  /** The first ledger that has transactions but no classic events; null for none, undefined where the route cannot tell. */
  withoutClassicEvents?: number | null
}

/** Fees are charged before the first transaction, and are events only where classic operations are. */
export function startsWithFee(ledger: RawLedger | undefined): boolean {
  return ledger?.events[0]?.[0] === stepOf(0, 0)
}

export function itemsIn({ events, skipped = [], detail }: RawLedger): number {
  return events.length + skipped.length + (detail ? 1 + detail.transactions.length : 0)
}

/** Ledgers are final on close and getEvents gives no hashes, so batches carry none, whatever their route. */
export function batchOf({ from, to }: BlockSpan, ledgers: RawLedger[], passphrase: string): RawBatch<SorobanRaw> {
  const items = ledgers.reduce((sum, ledger) => sum + itemsIn(ledger), 0)
  return { from, to, parentHash: null, lastHash: null, items, raw: { format: 1, passphrase, ledgers } }
}

export function inExecutionOrder(a: RawEvent, b: RawEvent): number {
  return a[0] - b[0] || a[1] - b[1]
}

/** The detail narrowed to the wanted transactions. */
export function narrowDetail(detail: LedgerDetail, wanted: true | ReadonlySet<string>): LedgerDetail {
  if (wanted === true) return detail
  return {
    ...detail,
    transactions: detail.transactions.filter(({ parties }) => parties.some((one) => wanted.has(one))),
  }
}
