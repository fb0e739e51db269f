/** Bytes that are not what they were read as. */
export class FormatError extends Error {}

/** The width of a length prefix, in bytes. */
export type LengthWidth = 1 | 2 | 4 | 8

/** Reads little-endian values, and never past the end. */
export class ByteReader {
  private readonly bytes: Buffer
  private at = 0

  constructor(bytes: Buffer) {
    this.bytes = bytes
  }

  get left(): number {
    return this.bytes.length - this.at
  }

  get position(): number {
    return this.at
  }

  u8(): number {
    return this.bytes[this.advance(1)] as number
  }

  uint(width: 1 | 2 | 4): number {
    return this.bytes.readUIntLE(this.advance(width), width)
  }

  u64(): bigint {
    return this.bytes.readBigUInt64LE(this.advance(8))
  }

  length(width: LengthWidth): number {
    return width === 8 ? Number(this.u64()) : this.uint(width)
  }

  take(count: number): Buffer {
    return this.bytes.subarray(this.advance(count), this.at)
  }

  hex(count: number): string {
    return this.bytes.toString('hex', this.advance(count), this.at)
  }

  leb128(maxBytes: number, signed = false): bigint {
    let value = 0n
    for (let count = 0; count < maxBytes; count++) {
      const byte = this.u8()
      value |= BigInt(byte & 0x7f) << BigInt(7 * count)
      if (byte < 0x80) return signed ? BigInt.asIntN(7 * (count + 1), value) : value
    }
    throw new FormatError(`a number is longer than its ${maxBytes} bytes`)
  }

  private advance(count: number): number {
    if (count > this.left) throw new FormatError(`it ends after ${this.bytes.length} bytes, where more were expected`)
    this.at += count
    return this.at - count
  }
}
