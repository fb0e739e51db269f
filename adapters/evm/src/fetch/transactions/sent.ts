import { type Fields, readAddress, readAmount, readBytes, readFields, readHash } from '../../node/replies.ts'
import type { RawCall } from '../../raw.ts'

/** What a transaction says of itself, without its receipt. A batch has its first call's receiver and input. */
export interface Sent extends Pick<RawCall, 'from' | 'to' | 'value' | 'input'> {
  hash: string
  calls?: RawCall[]
}

/** Tempo's transactions hold a list of calls in place of a receiver. */
const BATCH_TYPE = 0x76n

export const readOptionalAddress = (value: unknown, what: string): string | null =>
  value && value !== '0x' ? readAddress(value, what) : null

function readCall(fields: Fields): Pick<RawCall, 'to' | 'value' | 'input'> {
  const to = readOptionalAddress(fields.to, 'receiver')
  return {
    to,
    value: (readAmount(fields.value, 'value') ?? 0n).toString(),
    input: to ? readBytes(fields.input ?? fields.data ?? '0x', 'input') : '0x',
  }
}

export function readSent(transaction: Fields): Sent {
  const hash = readHash(transaction.hash, 'transaction hash')
  const from = readAddress(transaction.from, 'sender')
  const listed =
    Array.isArray(transaction.calls) && readAmount(transaction.type, 'type') === BATCH_TYPE ? transaction.calls : []
  const calls = listed.map((fields, position): RawCall => {
    const call = readCall(readFields(fields, 'call'))
    return { position, type: call.to ? 'call' : 'create', from, ...call }
  })
  if (!calls[0]) return { hash, from, ...readCall(transaction) }
  const value = calls.reduce((sum, call) => sum + BigInt(call.value), 0n).toString()
  return { hash, from, to: calls[0].to, value, input: calls[0].input, calls }
}

/** The input of a transaction that creates a contract, which `readSent` leaves out. */
export function readCode(transaction: Fields): string | undefined {
  const { to, calls } = readSent(transaction)
  if (to) return undefined
  const call = calls ? readFields((transaction.calls as unknown[])[0], 'call') : transaction
  return readBytes(call.input ?? call.data ?? '0x', 'input')
}
