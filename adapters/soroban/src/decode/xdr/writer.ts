/** The few XDR encodings that requests need, so that a source on getEvents never loads the SDK. */

import { decodeStrkey } from '../../addresses.ts'

const CONTRACT_DATA = 6
const PERSISTENT = 1

export function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length)
  for (const [at, value] of values.entries()) bytes.writeUInt32BE(value, 4 * at)
  return bytes
}

/** ASCII text, with zeros after it up to `length`. */
export function padded(ascii: string, length = Math.ceil(ascii.length / 4) * 4): Buffer {
  return Buffer.from(ascii.padEnd(length, '\0'), 'latin1')
}

export function text(ascii: string): Buffer {
  return Buffer.concat([words(ascii.length), padded(ascii)])
}

/** The 32 bytes that identify an account, contract, pool or claimable balance. */
export function idOf(address: string): Buffer {
  const payload = decodeStrkey(address)
  if (!payload) throw new Error(`${address} is not a Stellar address`)
  return payload.subarray(-32)
}

/** The `ScAddress` of an account or a contract. */
export function addressXdr(address: string): Buffer {
  return Buffer.concat([address.startsWith('G') ? words(0, 0) : words(1), idOf(address)])
}

/** The `LedgerKey` of a contract's persistent entry. */
export function contractDataKey(contract: string, key: Buffer): Buffer {
  return Buffer.concat([words(CONTRACT_DATA), addressXdr(contract), key, words(PERSISTENT)])
}

/** The discriminant and the size in bytes of each unsigned ScVal. */
const UNSIGNED = { u32: [3, 4], u64: [5, 8], u128: [9, 16], u256: [11, 32] } as const

export const scVal = {
  address: (address: string): Buffer => Buffer.concat([words(18), addressXdr(address)]),
  symbol: (name: string): Buffer => Buffer.concat([words(15), text(name)]),
  vec: (...items: Buffer[]): Buffer => Buffer.concat([words(16, 1, items.length), ...items]),
  /** Null when the type cannot hold the number. */
  unsigned: (type: keyof typeof UNSIGNED, value: bigint): Buffer | null => {
    const [discriminant, size] = UNSIGNED[type]
    const hex = value.toString(16).padStart(2 * size, '0')
    return hex.length > 2 * size ? null : Buffer.concat([words(discriminant), Buffer.from(hex, 'hex')])
  },
}
