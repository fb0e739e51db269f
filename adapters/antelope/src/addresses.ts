const ALPHABET = '.12345abcdefghijklmnopqrstuvwxyz'
const CODES = Buffer.from(ALPHABET)
const NAME = /^[.1-5a-z]{0,12}$|^[.1-5a-z]{12}[.1-5a-j]$/

export const SYMBOL_CODE = /^[A-Z]{1,7}$/

/** The text of a name, from the two halves of its 64 bits: twelve 5-bit characters, then one of 4 bits. */
export function nameFromHalves(high: number, low: number): string {
  let text = ''
  // What is left once every bit is shifted out would be trailing dots, which names do not show.
  for (let upper = high, lower = low; upper !== 0 || lower !== 0; lower <<= 5) {
    text += String.fromCharCode(CODES[upper >>> (text.length === 12 ? 28 : 27)] as number)
    upper = (upper << 5) | (lower >>> 27)
  }
  return text
}

export function nameFromValue(value: bigint): string {
  return nameFromHalves(Number(value >> 32n), Number(value & 0xffffffffn))
}

export function nameValue(name: string): bigint {
  let value = 0n
  for (let at = 0; at < 13; at++) {
    value = (value << (at === 12 ? 4n : 5n)) | BigInt(ALPHABET.indexOf(name[at] ?? '.'))
  }
  return value
}

/** Whether the text is exactly how some name prints. */
export function isName(text: string): boolean {
  return NAME.test(text) && !text.endsWith('.')
}

/** An account, action or table name in any letter case; null when it is not one. */
export function spellName(text: string): string | null {
  const name = text.trim().toLowerCase()
  return name !== '' && isName(name) ? name : null
}

export function symbolCodeValue(code: string): bigint {
  const bytes = Buffer.alloc(8)
  bytes.write(code, 'latin1')
  return bytes.readBigUInt64LE()
}
