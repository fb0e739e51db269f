import { BinaryReader } from 'cosmjs-types/binary'

/** The library's reader copies its input, and reads text one character at a time. */
export class BufferReader extends BinaryReader {
  private readonly source: Buffer

  constructor(bytes: Uint8Array) {
    super()
    this.source = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
    Object.assign(this, { buf: this.source, len: bytes.length })
  }

  override string(): string {
    const { length } = this.bytes()
    return this.source.toString('utf8', this.pos - length, this.pos)
  }
}

const LENGTH_DELIMITED = 2

/** The texts, bytes and inner messages of a message of any type, by field number. Throws if it is not protobuf. */
export function delimitedFields(bytes: Uint8Array): [field: number, value: Buffer][] {
  const reader = new BufferReader(bytes)
  const fields: [number, Buffer][] = []
  while (reader.pos < reader.len) {
    const [field, wireType] = reader.tag()
    if (wireType === LENGTH_DELIMITED) fields.push([field, reader.bytes() as Buffer])
    else reader.skipType(wireType)
  }
  return fields
}
