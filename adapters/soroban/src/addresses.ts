/** Stellar's address text (SEP-23). Written here because importing the SDK's version costs half a second. */

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'
const PAYLOAD_BYTES = { G: 32, C: 32, L: 32, B: 33, M: 40, W: 40 }

/** Account, contract, liquidity pool, claimable balance, muxed account or muxed contract. */
export type StrkeyKind = keyof typeof PAYLOAD_BYTES

const UNMUXED_KINDS: Record<string, StrkeyKind> = { M: 'G', W: 'C' }

function crc16(bytes: Uint8Array): number {
  let crc = 0
  for (const byte of bytes) {
    let mix = (crc >> 8) ^ byte
    mix ^= mix >> 4
    crc = ((crc << 8) ^ (mix << 12) ^ (mix << 5) ^ mix) & 0xffff
  }
  return crc
}

/** Cuts a run of `from`-bit digits into `to`-bit digits, padding the last with zeros. */
function regroup(digits: Iterable<number>, from: number, to: number): number[] {
  const result: number[] = []
  let held = 0
  let bits = 0
  for (const digit of digits) {
    held = ((held << from) | digit) & 0xffff
    for (bits += from; bits >= to; bits -= to) result.push((held >> (bits - to)) & ((1 << to) - 1))
  }
  if (bits > 0) result.push((held << (to - bits)) & ((1 << to) - 1))
  return result
}

export function encodeStrkey(kind: StrkeyKind, payload: Uint8Array): string {
  const bytes = Buffer.allocUnsafe(payload.length + 3)
  bytes[0] = ALPHABET.indexOf(kind) << 3
  bytes.set(payload, 1)
  bytes.writeUInt16LE(crc16(bytes.subarray(0, -2)), payload.length + 1)
  return String.fromCharCode(...regroup(bytes, 8, 5).map((digit) => ALPHABET.charCodeAt(digit)))
}

/** The payload of an address; null when its kind, length or checksum is wrong. */
export function decodeStrkey(text: string): Buffer | null {
  if (!/^[GCLBMW][A-Z2-7]{55,68}$/.test(text)) return null
  const kind = text[0] as StrkeyKind
  const digits = Array.from(text, (letter) => ALPHABET.indexOf(letter))
  const payload = Buffer.from(regroup(digits, 5, 8).slice(1, 1 + PAYLOAD_BYTES[kind]))
  return payload.length === PAYLOAD_BYTES[kind] && encodeStrkey(kind, payload) === text ? payload : null
}

/** The account or contract behind a muxed address, which is what holds the balance. Others stay as they are. */
export function unmuxed(address: string): string {
  const kind = UNMUXED_KINDS[address.charAt(0)]
  const payload = kind && decodeStrkey(address)
  return payload ? encodeStrkey(kind, payload.subarray(0, 32)) : address
}

export function spellHash(text: string): string | null {
  return /^(?:0x)?([0-9a-f]{64})$/.exec(text.trim().toLowerCase())?.[1] ?? null
}

/** Any letter case. Older tools print a contract's id in hex, so that is read as a contract. */
export function spellAddress(text: string): string | null {
  const hex = spellHash(text)
  if (hex) return encodeStrkey('C', Buffer.from(hex, 'hex'))
  const address = text.trim().toUpperCase()
  return decodeStrkey(address) ? address : null
}
