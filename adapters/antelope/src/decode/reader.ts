import { nameFromHalves } from '../addresses.ts'

/** A cursor over Antelope's binary encoding. Reading past the end throws, before anything is allocated. */
export class Reader {
  readonly buffer: Buffer
  position = 0

  constructor(buffer: Buffer) {
    this.buffer = buffer
  }

  get remaining(): number {
    return this.buffer.length - this.position
  }

  /** Moves past some bytes, and says where they start. */
  skip(length: number): number {
    const start = this.position
    if (length > this.buffer.length - start) throw new RangeError('the data ends too soon')
    this.position = start + length
    return start
  }

  /** Moves past a counted list whose items have a fixed size, and says where they start. */
  skipList(itemSize = 1): number {
    return this.skip(this.varuint() * itemSize)
  }

  byte(): number {
    return this.buffer[this.skip(1)] as number
  }

  flag(): boolean {
    return this.tag('flag', 1) === 1
  }

  /** The tag of a variant. What follows an unknown one cannot be measured, so it is an error. */
  tag(what: string, highest = 0): number {
    const tag = this.varuint()
    if (tag > highest) throw new RangeError(`${what} has the unknown tag ${tag}`)
    return tag
  }

  uint32(): number {
    return this.buffer.readUInt32LE(this.skip(4))
  }

  uint64(): bigint {
    return this.buffer.readBigUInt64LE(this.skip(8))
  }

  varuint(): number {
    let value = 0
    for (let scale = 1; scale < 2 ** 35; scale *= 128) {
      const byte = this.byte()
      value += (byte & 127) * scale
      if (byte < 128) return value
    }
    throw new RangeError('a variable-length integer is too long')
  }

  name(): string {
    return this.nameAt(this.skip(8))
  }

  nameAt(position: number): string {
    return nameFromHalves(this.buffer.readInt32LE(position + 4), this.buffer.readInt32LE(position))
  }

  /** A view, not a copy. */
  bytes(length = this.varuint()): Buffer {
    return this.buffer.subarray(this.skip(length), this.position)
  }

  hex(length = this.varuint()): string {
    return this.buffer.toString('hex', this.skip(length), this.position)
  }

  expectEnd(): void {
    if (this.remaining > 0) throw new RangeError(`${this.remaining} bytes are left over`)
  }
}
