import { storableKey } from './storable.ts'

const SEGMENT_BYTES = 256 * 1024
const SMALL_SEGMENT_BYTES = 16 * 1024
const FEW_ROWS = 100
const HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1')
const TRAILER = Buffer.from([0xff, 0xff])
const POSTGRES_EPOCH_MS = Date.UTC(2000, 0, 1)
const NULL_LENGTH = -1
const JSONB_FORMAT = 1
const NUMERIC_NEGATIVE = 0x4000
/** Up to this length, a loop in JavaScript beats a call into Node's encoder. */
const SHORT_TEXT = 32
const LONGEST_PACKED = 130
/** The value of each lower-case hex digit, by character code; negative for any other character. */
const HEX_DIGITS = Int16Array.from({ length: 128 }, (_, code) => '0123456789abcdef'.indexOf(String.fromCharCode(code)))

const MOST_SPARES = 64

/** Segments that have been sent. Using them again is much cheaper than having the system map fresh memory. */
const spares: ArrayBufferLike[] = []

/** For segments that nothing will read again. */
export function recycle(segments: Buffer[]): void {
  for (const { buffer } of segments)
    if (buffer.byteLength === SEGMENT_BYTES && spares.length < MOST_SPARES) spares.push(buffer)
}

/** Encodes rows in PostgreSQL's binary COPY format, which spares the server all parsing but jsonb's. */
export class CopyWriter {
  rowCount = 0
  private readonly columnCount: number
  private full: Buffer[] = []
  private fullBytes = 0
  private bytes: Buffer = Buffer.alloc(0)
  private view: DataView = new DataView(new ArrayBuffer(0))
  private at = 0

  constructor(columnCount: number) {
    this.columnCount = columnCount
  }

  get byteCount(): number {
    return this.fullBytes + this.at
  }

  /** The rows since the last call as a whole stream, header and trailer included. */
  take(): Buffer[] {
    const segments = [HEADER, ...this.full, this.bytes.subarray(0, this.at), TRAILER]
    this.full = []
    this.fullBytes = 0
    this.bytes = Buffer.alloc(0)
    this.at = 0
    return segments
  }

  row(): this {
    this.rowCount++
    this.makeRoom(2)
    this.view.setInt16(this.at, this.columnCount)
    this.at += 2
    return this
  }

  integer(value: number): this {
    const at = this.field(4)
    this.view.setInt32(at, value)
    return this
  }

  bigint(value: bigint | number): this {
    const at = this.field(8)
    if (typeof value === 'bigint') {
      if (BigInt.asIntN(64, value) !== value) throw new RangeError(`${value} does not fit a bigint column`)
      this.view.setBigInt64(at, value)
    } else {
      this.view.setInt32(at, Math.floor(value / 2 ** 32))
      this.view.setUint32(at + 4, value >>> 0)
    }
    return this
  }

  timestamp(unixMs: number): this {
    return this.bigint(Math.round((unixMs - POSTGRES_EPOCH_MS) * 1000))
  }

  boolean(value: boolean | null): this {
    if (value === null) return this.null()
    const at = this.field(1)
    this.bytes[at] = value ? 1 : 0
    return this
  }

  /** Text that is known to be storable. */
  text(value: string | null): this {
    if (value === null) return this.null()
    return this.shortAscii(value) ? this : this.utf8(value, false)
  }

  /** Text from a chain, for an indexed column. */
  key(value: string | null): this {
    return this.text(value === null ? null : storableKey(value))
  }

  jsonb(json: string | null): this {
    return json === null ? this.null() : this.utf8(json, true)
  }

  /** A hash or address, into its `_hex` and `_text` columns. */
  spelled(value: string | null): this {
    return value !== null && this.packedHex(value) ? this.null() : this.null().key(value)
  }

  /** A whole number of any size, as groups of four decimal digits. */
  numeric(value: bigint | null): this {
    if (value === null) return this.null()
    const digits = (value < 0n ? -value : value).toString()
    const groups = Math.ceil(digits.length / 4)
    let at = this.field(8 + 2 * groups)
    const { view } = this
    view.setInt16(at, groups)
    view.setInt16(at + 2, groups - 1)
    view.setUint16(at + 4, value < 0n ? NUMERIC_NEGATIVE : 0)
    view.setInt16(at + 6, 0)
    at += 8
    for (let digit = 0, group = 0; digit < digits.length; digit++) {
      group = group * 10 + digits.charCodeAt(digit) - 48
      if ((digits.length - digit) % 4 !== 1) continue
      view.setInt16(at, group)
      at += 2
      group = 0
    }
    return this
  }

  private null(): this {
    this.makeRoom(4)
    this.view.setInt32(this.at, NULL_LENGTH)
    this.at += 4
    return this
  }

  /** Writes lower-case `0x` text as its bytes. For any other text it writes nothing and says so. */
  private packedHex(value: string): boolean {
    const { length } = value
    if (length < 4 || length > LONGEST_PACKED || length % 2 !== 0 || !value.startsWith('0x')) return false
    const start = this.field(length / 2 - 1)
    const { bytes } = this
    let invalid = 0
    for (let digit = 2, at = start; digit < length; digit += 2) {
      const byte = ((HEX_DIGITS[value.charCodeAt(digit)] ?? -1) << 4) | (HEX_DIGITS[value.charCodeAt(digit + 1)] ?? -1)
      invalid |= byte
      bytes[at++] = byte
    }
    if (invalid < 0) this.at = start - 4
    return invalid >= 0
  }

  /** Likewise for short ASCII text. */
  private shortAscii(value: string): boolean {
    if (value.length > SHORT_TEXT) return false
    const start = this.field(value.length)
    const { bytes } = this
    let codes = 0
    for (let at = 0; at < value.length; at++) {
      const code = value.charCodeAt(at)
      codes |= code
      bytes[start + at] = code
    }
    if (codes > 127) this.at = start - 4
    return codes <= 127
  }

  private utf8(value: string, isJsonb: boolean): this {
    this.makeRoom(5 + 3 * value.length)
    const start = this.at + 4
    if (isJsonb) this.bytes[start] = JSONB_FORMAT
    const textStart = isJsonb ? start + 1 : start
    const end = textStart + this.bytes.write(value, textStart)
    this.view.setInt32(this.at, end - start)
    this.at = end
    return this
  }

  /** Adds a field of a known length, and says where its content goes. It may replace `bytes` and `view`. */
  private field(length: number): number {
    this.makeRoom(4 + length)
    this.view.setInt32(this.at, length)
    this.at += 4 + length
    return this.at - length
  }

  private makeRoom(length: number): void {
    if (this.at + length > this.bytes.length) this.beginSegment(length)
  }

  private beginSegment(length: number): void {
    if (this.at > 0) this.full.push(this.bytes.subarray(0, this.at))
    this.fullBytes += this.at
    // Most commits at the head hold a few rows.
    const size = Math.max(length, this.rowCount > FEW_ROWS ? SEGMENT_BYTES : SMALL_SEGMENT_BYTES)
    const spare = size === SEGMENT_BYTES ? spares.pop() : undefined
    this.bytes = spare ? Buffer.from(spare) : Buffer.allocUnsafeSlow(size)
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length)
    this.at = 0
  }
}
