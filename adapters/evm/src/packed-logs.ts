export interface Log {
  index: number
  /** Null where the node gives none. */
  txHash: string | null
  address: string
  topics: string[]
  data: string
}

/*
 * A block's logs as bytes, which is how they wait for their turn and how the archive keeps them. As objects
 * they would be three times the size, and collecting those costs more than decoding them.
 *
 *   log:   index, number of topics, then the fields txHash, address, data and each topic
 *   field: 0 for that of the log before | 1 for null | 2 + its leading zero bytes, how many others follow, and those
 *
 * Numbers are unsigned LEB128.
 */

const AS_BEFORE = 0
const NULL = 1
const HEX = 2
const LONGEST_NUMBER_BYTES = 8
const FIRST_SLAB_BYTES = 2048
const SLAB_BYTES = 64 * 1024
const ZERO = '0'.charCodeAt(0)
/** The value of each hex digit, by character code; negative for any other character. */
const DIGITS = Int16Array.from({ length: 128 }, (_, code) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(code).toLowerCase()),
)
const PREFIXES = Array.from({ length: 33 }, (_, zeroBytes) => `0x${'00'.repeat(zeroBytes)}`)

export interface PackedLogs {
  count: number
  bytes: Buffer
}

export const NO_LOGS: PackedLogs = { count: 0, bytes: Buffer.alloc(0) }

/** Packs one block's logs after another's. */
export class LogPacker {
  private bytes = NO_LOGS.bytes
  private start = 0
  private at = 0
  private count = 0
  private readonly before: (string | null)[] = []

  /** False, and of no further use, unless every field is whole bytes of `0x` hex. */
  add({ index, txHash, address, data, topics }: Log): boolean {
    this.makeRoom(2 * LONGEST_NUMBER_BYTES)
    this.number(index)
    this.number(topics.length)
    let valid = this.field(0, txHash) && this.field(1, address) && this.field(2, data)
    for (let at = 0; at < topics.length; at++) valid &&= this.field(3 + at, topics[at] as string)
    this.count++
    return valid
  }

  /** The logs added since the last call. */
  take(): PackedLogs {
    const logs = { count: this.count, bytes: this.bytes.subarray(this.start, this.at) }
    this.start = this.at
    this.count = 0
    this.before.length = 0
    return logs
  }

  private field(position: number, hex: string | null): boolean {
    const repeats = this.before[position] === hex
    this.makeRoom(2 * LONGEST_NUMBER_BYTES + (repeats || hex === null ? 0 : hex.length >> 1))
    this.before[position] = hex
    if (repeats || hex === null) {
      this.number(repeats ? AS_BEFORE : NULL)
      return true
    }
    const { length } = hex
    if (length % 2 !== 0 || hex[0] !== '0' || (hex[1] !== 'x' && hex[1] !== 'X')) return false
    let digit = 2
    while (digit < length && hex.charCodeAt(digit) === ZERO && hex.charCodeAt(digit + 1) === ZERO) digit += 2
    this.number(HEX + digit / 2 - 1)
    this.number((length - digit) / 2)
    const { bytes } = this
    let { at } = this
    let invalid = 0
    for (; digit < length; digit += 2) {
      const byte = ((DIGITS[hex.charCodeAt(digit)] ?? -1) << 4) | (DIGITS[hex.charCodeAt(digit + 1)] ?? -1)
      invalid |= byte
      bytes[at++] = byte
    }
    this.at = at
    return invalid >= 0
  }

  private number(value: number): void {
    let rest = value
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.bytes[this.at++] = 128 + (rest % 128)
    this.bytes[this.at++] = rest
  }

  private makeRoom(length: number): void {
    if (this.at + length <= this.bytes.length) return
    const begun = this.at - this.start
    const usual = Math.min(SLAB_BYTES, FIRST_SLAB_BYTES + 2 * this.bytes.length)
    const bytes = Buffer.allocUnsafe(Math.max(usual, 2 * begun + length))
    this.bytes.copy(bytes, 0, this.start, this.at)
    this.bytes = bytes
    this.start = 0
    this.at = begun
  }
}

export function packLogs(logs: readonly Log[]): PackedLogs {
  const packer = new LogPacker()
  for (const log of logs) if (!packer.add(log)) throw new TypeError(`Log ${log.index} has a field that is not hex`)
  return packer.take()
}

/** All hex comes back in lower case. */
export function unpackLogs({ count, bytes }: PackedLogs): Log[] {
  const before: (string | null)[] = []
  let at = 0
  const number = (): number => {
    let value = 0
    for (let scale = 1; ; scale *= 128) {
      const byte = bytes[at++] ?? 0
      if (byte < 128) return value + byte * scale
      value += (byte - 128) * scale
    }
  }
  const field = (position: number): string | null => {
    const kind = number()
    if (kind === NULL) before[position] = null
    else if (kind !== AS_BEFORE) {
      const length = number()
      const prefix = PREFIXES[kind - HEX] ?? `0x${'00'.repeat(kind - HEX)}`
      before[position] = prefix + bytes.toString('hex', at, at + length)
      at += length
    }
    return before[position] as string | null
  }
  const logs: Log[] = []
  while (logs.length < count) {
    const index = number()
    const topics = new Array<string>(number())
    const log = { index, txHash: field(0), address: field(1) as string, data: field(2) as string, topics }
    for (let position = 0; position < topics.length; position++) topics[position] = field(3 + position) as string
    logs.push(log)
  }
  return logs
}
