import { type Arm, armsOf, type Schema, schemaOf, type TypeName, unknownArm } from './schema.ts'
import { isPresent, skipperOf } from './skip.ts'

interface Document {
  bytes: Buffer
  data: DataView
}

/**
 * A value within XDR bytes, named as in the SDK. Only what is asked for is built; the rest is stepped over.
 * Asking for parts in their order on the wire passes over each byte once. Any other order works, more slowly.
 */
export class XdrView {
  private readonly document: Document
  private readonly schema: Schema
  private readonly start: number
  /** The part last asked for and its position among the parts, from which stepping goes on. */
  private part: XdrView | null = null
  private position = -1
  private knownEnd = -1

  private constructor(document: Document, schema: Schema, start: number) {
    this.document = document
    this.schema = schema.kind === 'lazy' ? schema.getSchema() : schema
    this.start = start
  }

  static of(type: TypeName, bytes: Buffer): XdrView {
    const data = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    return new XdrView({ bytes, data }, schemaOf(type), 0)
  }

  /** Values of one type that follow each other to the end of the bytes. */
  static *stream(type: TypeName, bytes: Buffer): Generator<XdrView> {
    for (let rest = bytes; rest.length > 0; ) {
      const value = XdrView.of(type, rest)
      yield value
      rest = rest.subarray(value.end())
    }
  }

  /** A struct's field. */
  get(name: string): XdrView {
    const { entries } = this.expect('struct')
    const wanted = entries.findIndex(([field]) => field === name)
    if (wanted < 0) throw new Error(`a struct has no field ${name}`)
    if (wanted === this.position) return this.part as XdrView
    return this.visit(entries[wanted]?.[1] as Schema, this.startOfField(wanted), wanted)
  }

  /** The name of a union's arm. */
  get type(): string {
    return this.arm().name
  }

  /** What a union's arm holds. */
  get value(): XdrView {
    return this.part ?? this.visit(this.arm().schema, this.start + 4, 0)
  }

  /** What an optional value holds. */
  get present(): XdrView | null {
    const { element } = this.expect('option')
    if (!isPresent(this.document.data, this.start)) return null
    return this.part ?? this.visit(element, this.start + 4, 0)
  }

  *items(): Generator<XdrView> {
    const { element } = this.expect('array')
    let at = this.start + 4
    for (let left = this.uint32(); left > 0; left--) {
      const item = new XdrView(this.document, element, at)
      yield item
      at = item.end()
    }
    this.knownEnd = at
  }

  /** Also an enum's number, and an array's length. */
  uint32(): number {
    return this.document.data.getUint32(this.start)
  }

  int64(): bigint {
    return this.document.data.getBigInt64(this.start)
  }

  /** The bytes of a string or of opaque data whose length varies. */
  content(): Buffer {
    return this.xdr().subarray(4, 4 + this.uint32())
  }

  /** The value's own encoding. It shares memory with the whole. */
  xdr(): Buffer {
    return this.document.bytes.subarray(this.start, this.end())
  }

  encoded(encoding: 'hex' | 'base64'): string {
    return this.document.bytes.toString(encoding, this.start, this.end())
  }

  /** Steps over what has not been read, and throws unless the value ends where the bytes do. */
  finish(): void {
    if (this.end() < this.document.bytes.length) throw new Error('bytes are left over after a value')
  }

  private end(): number {
    if (this.knownEnd >= 0) return this.knownEnd
    const { schema, part, document } = this
    let end: number
    if (!part) end = skipperOf(schema)(document.data, this.start)
    else end = schema.kind === 'struct' ? this.startOfField(schema.entries.length) : part.end()
    if (end > document.bytes.length) throw new RangeError('a value ends early')
    this.knownEnd = end
    return end
  }

  private startOfField(wanted: number): number {
    const { entries } = this.expect('struct')
    const last = this.position < wanted ? this.part : null
    let at = last ? last.end() : this.start
    for (let next = last ? this.position + 1 : 0; next < wanted; next++) {
      at = skipperOf(entries[next]?.[1] as Schema)(this.document.data, at)
    }
    return at
  }

  private visit(schema: Schema, start: number, position: number): XdrView {
    this.part = new XdrView(this.document, schema, start)
    this.position = position
    return this.part
  }

  private arm(): Arm {
    const union = this.expect('union')
    const discriminant = this.document.data.getInt32(this.start)
    const arm = armsOf(union).get(discriminant)
    if (!arm) throw unknownArm(union, discriminant)
    return arm
  }

  private expect<Kind extends Schema['kind']>(kind: Kind): Schema & { kind: Kind } {
    if (this.schema.kind !== kind) throw new TypeError(`a ${this.schema.kind} was read as a ${kind}`)
    return this.schema as Schema & { kind: Kind }
  }
}
