import { storableKey } from './storable.ts'

const SEGMENT_BYTES = 256 * 1024
const HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1')
const TRAILER = Buffer.from([0xff, 0xff])
const POSTGRES_EPOCH_MS = Date.UTC(2000, 0, 1)
const NULL_LENGTH = -1
const JSONB_FORMAT = 1
const NUMERIC_NEGATIVE = 0x4000
const PACKABLE = /^0x(?:[0-9a-f]{2}){1,64}$/

/** Encodes rows in PostgreSQL's binary COPY format, which spares the server all parsing but jsonb's. */
export class CopyWriter {
  rowCount = 0
  private readonly columnCount: number
  private readonly full: Buffer[] = []
  private fullBytes = 0
  private buffer = Buffer.alloc(0)
  private at = 0

  constructor(columnCount: number) {
    this.columnCount = columnCount
  }

  get byteCount(): number {
    return this.fullBytes + this.at
  }

  /** The whole stream, header and trailer included. */
  segments(): Buffer[] {
    return [HEADER, ...this.full, this.buffer.subarray(0, this.at), TRAILER]
  }

  row(): this {
    this.rowCount++
    this.at = this.room(2).writeInt16BE(this.columnCount, this.at)
    return this
  }

  integer(value: number): this {
    this.at = this.field(4).writeInt32BE(value, this.at)
    return this
  }

  bigint(value: bigint | number): this {
    const buffer = this.field(8)
    if (typeof value === 'bigint') {
      buffer.writeBigInt64BE(value, this.at)
    } else {
      buffer.writeInt32BE(Math.floor(value / 2 ** 32), this.at)
      buffer.writeUInt32BE(value >>> 0, this.at + 4)
    }
    this.at += 8
    return this
  }

  timestamp(unixMs: number): this {
    return this.bigint(Math.round((unixMs - POSTGRES_EPOCH_MS) * 1000))
  }

  boolean(value: boolean | null): this {
    if (value === null) return this.null()
    this.at = this.field(1).writeUInt8(value ? 1 : 0, this.at)
    return this
  }

  /** Text that is known to be storable. */
  text(value: string | null): this {
    return value === null ? this.null() : this.utf8(value, false)
  }

  /** Text from a chain, for an indexed column. */
  key(value: string | null): this {
    return value === null ? this.null() : this.utf8(storableKey(value), false)
  }

  jsonb(json: string | null): this {
    return json === null ? this.null() : this.utf8(json, true)
  }

  /** A hash or address, into its `_hex` and `_text` columns. */
  spelled(value: string | null): this {
    if (value === null || !PACKABLE.test(value)) return this.null().key(value)
    const buffer = this.field(value.length / 2 - 1)
    this.at += buffer.write(value.slice(2), this.at, 'hex')
    return this.null()
  }

  /** A whole number of any size, as groups of four decimal digits. */
  numeric(value: bigint | null): this {
    if (value === null) return this.null()
    const digits = (value < 0n ? -value : value).toString()
    const groups = Math.ceil(digits.length / 4)
    const buffer = this.field(8 + 2 * groups)
    this.at = buffer.writeInt16BE(groups, this.at)
    this.at = buffer.writeInt16BE(groups - 1, this.at)
    this.at = buffer.writeUInt16BE(value < 0n ? NUMERIC_NEGATIVE : 0, this.at)
    this.at = buffer.writeInt16BE(0, this.at)
    for (let at = 0, group = 0; at < digits.length; at++) {
      group = group * 10 + digits.charCodeAt(at) - 48
      if ((digits.length - at) % 4 !== 1) continue
      this.at = buffer.writeInt16BE(group, this.at)
      group = 0
    }
    return this
  }

  private null(): this {
    this.at = this.room(4).writeInt32BE(NULL_LENGTH, this.at)
    return this
  }

  private utf8(value: string, isJsonb: boolean): this {
    const buffer = this.room(5 + 3 * value.length)
    const start = this.at + 4
    const textStart = isJsonb ? buffer.writeUInt8(JSONB_FORMAT, start) : start
    const end = textStart + buffer.write(value, textStart)
    buffer.writeInt32BE(end - start, this.at)
    this.at = end
    return this
  }

  /** Begins a field of a known length. */
  private field(length: number): Buffer {
    this.at = this.room(4 + length).writeInt32BE(length, this.at)
    return this.buffer
  }

  private room(bytes: number): Buffer {
    if (this.at + bytes <= this.buffer.length) return this.buffer
    if (this.at > 0) this.full.push(this.buffer.subarray(0, this.at))
    this.fullBytes += this.at
    // Most commits at the head hold a few rows, so segments start small.
    this.buffer = Buffer.allocUnsafe(Math.max(bytes, Math.min(SEGMENT_BYTES, 2048 + this.fullBytes)))
    this.at = 0
    return this.buffer
  }
}
