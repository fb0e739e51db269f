import { Name } from '@wharfkit/antelope'

const encodedNames = new Map<string, Uint8Array>()

/** Builds Antelope's binary encoding. The SDK's encoder is too slow for chains of 200,000 transfers. */
export class Writer {
  private buffer = Buffer.allocUnsafe(128)
  private length = 0

  private reserve(size: number): number {
    if (this.length + size > this.buffer.length) {
      const larger = Buffer.allocUnsafe(2 * (this.length + size))
      this.buffer.copy(larger, 0, 0, this.length)
      this.buffer = larger
    }
    this.length += size
    return this.length - size
  }

  byte(value: number | boolean): this {
    const at = this.reserve(1)
    this.buffer[at] = Number(value)
    return this
  }

  zeros(count: number): this {
    const at = this.reserve(count)
    this.buffer.fill(0, at, this.length)
    return this
  }

  uint32(value: number): this {
    const at = this.reserve(4)
    this.buffer.writeUInt32LE(value, at)
    return this
  }

  uint64(value: bigint): this {
    const at = this.reserve(8)
    this.buffer.writeBigUInt64LE(BigInt.asUintN(64, value), at)
    return this
  }

  varuint(value: number): this {
    let rest = value
    for (; rest > 127; rest >>>= 7) this.byte((rest & 127) | 128)
    return this.byte(rest)
  }

  raw(bytes: Uint8Array): this {
    const at = this.reserve(bytes.length)
    this.buffer.set(bytes, at)
    return this
  }

  hex(text: string): this {
    return this.raw(Buffer.from(text, 'hex'))
  }

  bytes(value: Uint8Array | string): this {
    const bytes = typeof value === 'string' ? Buffer.from(value) : value
    return this.varuint(bytes.length).raw(bytes)
  }

  name(text: string): this {
    if (!encodedNames.has(text)) encodedNames.set(text, Name.from(text).value.byteArray)
    return this.raw(encodedNames.get(text) as Uint8Array)
  }

  asset(amount: bigint, precision: number, code: string): this {
    return this.uint64(amount)
      .byte(precision)
      .raw(Buffer.from(code.padEnd(7, '\0'), 'latin1'))
  }

  list<Item>(items: readonly Item[], write: (item: Item) => unknown): this {
    this.varuint(items.length)
    for (const item of items) write(item)
    return this
  }

  optional<Value>(value: Value | null | undefined, write: (value: Value) => unknown): this {
    this.byte(value != null)
    if (value != null) write(value)
    return this
  }

  finish(): Buffer {
    return Buffer.from(this.buffer.subarray(0, this.length))
  }
}
