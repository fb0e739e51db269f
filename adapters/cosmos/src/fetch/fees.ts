import { accountIn, moduleAccount } from '../addresses.ts'
import { readCoins } from '../decode/coins.ts'
import type { FeeTerms } from '../decode/protobuf/transaction.ts'
import type { TxResult } from '../node/results.ts'
import { attribute, type Coin, type RawEvent } from '../raw.ts'

export interface Fee {
  /** Null when nothing tells whether it was paid. */
  paid: Coin[] | null
  payer: string | null
}

const OUT_OF_GAS = 11
const PANIC = 111222
/** The checks before the messages cost less than this, beside 10 for each byte of the transaction. */
const GAS_OF_CHECKS = 100_000

/** An attribute of the `tx` events, which the chain emits while it checks a transaction. */
export function checked({ events }: TxResult, key: string): string | undefined {
  for (const { type, attributes } of events) {
    const value = type === 'tx' ? attribute(attributes, key) : undefined
    if (value !== undefined) return value
  }
  return undefined
}

/** `size` is the transaction's length in bytes. */
export function feeOf(result: TxResult, terms: FeeTerms | null, signer: string | null, size: number): Fee {
  const payer = accountIn(checked(result, 'fee_payer')) ?? terms?.payer ?? signer
  const told = readCoins(checked(result, 'fee'))
  if (told) return { paid: told, payer }
  const passed = passedChecks(result, size)
  if (passed === false || terms?.offered.length === 0) return { paid: [], payer }
  return { paid: passed && terms ? terms.offered : null, payer }
}

/** A fee is paid once the checks pass. Before SDK 0.44.5, a failure has no events even then, so its log must tell. */
function passedChecks({ failure, events, gasWanted }: TxResult, size: number): boolean | null {
  if (!failure || events.length > 0 || /failed to execute message|message index: \d/.test(failure.log)) return true
  if (failure.code === PANIC) return null
  const ranOut = failure.code === OUT_OF_GAS && failure.codespace === 'sdk'
  if (!ranOut || /txSize|ante verify|no block gas left/.test(failure.log)) return false
  return Number(gasWanted) >= GAS_OF_CHECKS + 10 * size ? true : null
}

/** Stands in for the events that an old chain left out of a failed transaction. */
export function inferredFeeEvent(paid: Coin[], payer: string): RawEvent {
  const attributes: RawEvent['attributes'] = [
    ['sender', payer],
    ['recipient', moduleAccount('fee_collector', payer)],
    ['amount', paid.map(({ amount, denom }) => amount + denom).join(',')],
  ]
  return { kind: 'event', place: 0, owner: 'bank', type: 'fee', attributes, fee: true, inferred: true }
}
