import { type ColumnType, type Json, textFromBytes } from '#core'
import { accountText, contractText } from '../../addresses.ts'
import { ByteReader, FormatError } from './byte-reader.ts'
import type { EnumType, SchemaType, Size } from './types.ts'

/** A list of items that take no bytes could claim any length. A log has at most 512 bytes, but a call may return more. */
const MAX_VALUES = 8192
const VALUES_PER_BYTE = 16
const LAST_ISO_TIME = BigInt(Date.UTC(10_000, 0) - 1)

export class ValueReader extends ByteReader {
  /** True once a value had to be changed to be stored: the caller then keeps the bytes. */
  altered = false
  private values = 0

  willRead(values: number): void {
    this.values += values
    const most = Math.max(MAX_VALUES, VALUES_PER_BYTE * (this.position + this.left))
    if (this.values > most) throw new FormatError(`it claims to hold over ${most} values`)
  }
}

/** How to read a type as JSON, and the SQL type that suits the result. */
export interface Codec {
  column: ColumnType
  read(reader: ValueReader): Json
}

/** The SDK's decoder is ten times slower, ignores surplus bytes and wraps large timestamps. */
export function compile(type: SchemaType): Codec {
  switch (type.kind) {
    case 'unit':
      return { column: 'jsonb', read: () => null }
    case 'bool':
      return { column: 'boolean', read: readBool }
    case 'int':
      return { column: 'numeric', read: (reader) => readInt(reader, type.bytes, type.signed) }
    case 'leb128':
      return { column: 'numeric', read: (reader) => String(reader.leb128(type.maxBytes, type.signed)) }
    case 'account':
      return { column: 'text', read: (reader) => accountText(reader.hex(32)) }
    case 'contract':
      return { column: 'text', read: (reader) => contractText({ index: reader.u64(), subindex: reader.u64() }) }
    case 'timestamp':
      return { column: 'timestamptz', read: readTimestamp }
    case 'string':
    case 'contractName':
    case 'receiveName':
      return { column: 'text', read: (reader) => readText(reader, reader.length(type.width)) }
    case 'bytes':
      return { column: 'text', read: (reader) => reader.hex(readSize(reader, type.size)) }
    case 'list':
      return compileList(type.size, compile(type.item))
    case 'tuple':
      return compileTuple(type.items.map(compile))
    case 'struct':
      return compileStruct(type.fields.map(([name, field]) => [name, compile(field)]))
    case 'enum':
      return compileEnum(type)
  }
}

function readBool(reader: ValueReader): boolean {
  const byte = reader.u8()
  if (byte > 1) throw new FormatError(`${byte} is not a boolean`)
  return byte === 1
}

function readInt(reader: ValueReader, bytes: 1 | 2 | 4 | 8 | 16, signed: boolean): number | string {
  if (bytes !== 8 && bytes !== 16) {
    const spare = 32 - 8 * bytes
    return signed ? (reader.uint(bytes) << spare) >> spare : reader.uint(bytes)
  }
  const value = bytes === 8 ? reader.u64() : reader.u64() | (reader.u64() << 64n)
  return String(signed ? BigInt.asIntN(8 * bytes, value) : value)
}

function readTimestamp(reader: ValueReader): string | null {
  const ms = reader.u64()
  if (ms <= LAST_ISO_TIME) return new Date(Number(ms)).toISOString()
  reader.altered = true
  return null
}

function readText(reader: ValueReader, length: number): string {
  const { text, altered } = textFromBytes(reader.take(length))
  reader.altered ||= altered
  return text
}

function readSize(reader: ValueReader, size: Size): number {
  return 'fixed' in size ? size.fixed : reader.length(size.width)
}

function compileList(size: Size, item: Codec): Codec {
  const read = (reader: ValueReader): Json => {
    const length = readSize(reader, size)
    reader.willRead(length)
    return Array.from({ length }, () => item.read(reader))
  }
  return { column: 'jsonb', read }
}

function compileTuple(items: Codec[]): Codec {
  const read = (reader: ValueReader): Json => {
    reader.willRead(items.length)
    return items.map((item) => item.read(reader))
  }
  return { column: 'jsonb', read }
}

function compileStruct(fields: [string, Codec][]): Codec {
  // Spreading copies `__proto__` as an own key, after which assigning to it is harmless.
  const blank: Record<string, Json> = Object.fromEntries(fields.map(([name]) => [name, null]))
  const read = (reader: ValueReader): Json => {
    reader.willRead(fields.length)
    const value = { ...blank }
    for (const [name, field] of fields) value[name] = field.read(reader)
    return value
  }
  return { column: 'jsonb', read }
}

/** The type inside a variant such as `Some(T)`. */
export function soleItem(fields: SchemaType | undefined): SchemaType | undefined {
  return fields?.kind === 'tuple' && fields.items.length === 1 ? fields.items[0] : undefined
}

export function isEmpty(fields: SchemaType | undefined): boolean {
  return fields?.kind === 'tuple' && fields.items.length === 0
}

function fieldsOf(type: EnumType, name: string): SchemaType | undefined {
  return [...type.variants.values()].find((variant) => variant.name === name)?.fields
}

function isAddress(type: EnumType): boolean {
  const holds = (name: string): string | undefined => soleItem(fieldsOf(type, name))?.kind
  return type.variants.size === 2 && holds('Account') === 'account' && holds('Contract') === 'contract'
}

export function holdsAddress(type: SchemaType): boolean {
  const inner = optional(type) ?? type
  return inner.kind === 'account' || inner.kind === 'contract' || (inner.kind === 'enum' && isAddress(inner))
}

/** The `T` of an `Option<T>`. */
function optional(type: SchemaType): SchemaType | undefined {
  const isOption = type.kind === 'enum' && type.variants.size === 2 && isEmpty(fieldsOf(type, 'None'))
  return isOption ? soleItem(fieldsOf(type, 'Some')) : undefined
}

/** Addresses, options and plain names lose the `{ Variant: fields }` wrapping, so that SQL can compare them. */
function compileEnum(type: EnumType): Codec {
  const some = optional(type)
  const variants = [...type.variants]
  // Where `T` can itself be null, null would not tell `None` from `Some`.
  const bare = isAddress(type) || (some !== undefined && some.kind !== 'unit' && !optional(some))
  const namesOnly = variants.every(([, { fields }]) => isEmpty(fields))
  const codecs = new Map<number, Codec>()
  let column: ColumnType = namesOnly ? 'text' : 'jsonb'
  for (const [tag, { name, fields }] of variants) {
    if (namesOnly) codecs.set(tag, { column, read: () => name })
    else if (!bare) codecs.set(tag, compileStruct([[name, compile(fields)]]))
    else {
      const item = soleItem(fields)
      const codec = compile(item ?? { kind: 'unit' })
      if (item) column = codec.column
      codecs.set(tag, codec)
    }
  }
  const read = (reader: ValueReader): Json => {
    const tag = reader.uint(type.tagBytes)
    const codec = codecs.get(tag)
    if (!codec) throw new FormatError(`${tag} is not the tag of a variant`)
    return codec.read(reader)
  }
  return { column, read }
}
