import { type ByteReader, FormatError, type LengthWidth } from './byte-reader.ts'

/**
 * A type of Concordium's schema language. The SDK's parser is not used: it has no depth limit,
 * loads WebAssembly on import, and corrupts names outside ASCII when it writes a type back.
 */
export type SchemaType =
  | { kind: 'unit' | 'bool' | 'account' | 'contract' | 'timestamp' }
  | { kind: 'int'; bytes: 1 | 2 | 4 | 8 | 16; signed: boolean }
  | { kind: 'leb128'; maxBytes: number; signed: boolean }
  | { kind: 'string' | 'contractName' | 'receiveName'; width: LengthWidth }
  | { kind: 'bytes'; size: Size }
  | { kind: 'list'; size: Size; item: SchemaType }
  | { kind: 'tuple'; items: SchemaType[] }
  | { kind: 'struct'; fields: [name: string, type: SchemaType][] }
  | EnumType

export type Size = { width: LengthWidth } | { fixed: number }

export interface EnumType {
  kind: 'enum'
  tagBytes: 1 | 2
  variants: Map<number, Variant>
}

export interface Variant {
  name: string
  fields: SchemaType
}

/** Anyone can deploy a schema. These bounds keep what it decodes to within `MAX_JSON_DEPTH`, and small. */
const MAX_DEPTH = 64
const MAX_NAME_BYTES = 255

const int = (bytes: 1 | 2 | 4 | 8 | 16, signed = false): SchemaType => ({ kind: 'int', bytes, signed })

const PLAIN_TYPES: Record<number, SchemaType> = {
  0: { kind: 'unit' },
  1: { kind: 'bool' },
  2: int(1),
  3: int(2),
  4: int(4),
  5: int(8),
  6: int(1, true),
  7: int(2, true),
  8: int(4, true),
  9: int(8, true),
  10: int(8), // Amount, in microCCD
  11: { kind: 'account' },
  12: { kind: 'contract' },
  13: { kind: 'timestamp' },
  14: int(8), // Duration, in milliseconds
  23: int(16),
  24: int(16, true),
}

export function readType(reader: ByteReader, depth = 0): SchemaType {
  if (depth > MAX_DEPTH) throw new FormatError(`types are nested more than ${MAX_DEPTH} deep`)
  const inner = (): SchemaType => readType(reader, depth + 1)
  const variant = (): Variant => ({ name: readName(reader), fields: readFields(reader, inner) })
  const tag = reader.u8()
  switch (tag) {
    case 15:
      return { kind: 'tuple', items: [inner(), inner()] }
    case 16:
    case 17:
      return { kind: 'list', size: { width: readWidth(reader) }, item: inner() }
    case 18:
      return { kind: 'list', size: { width: readWidth(reader) }, item: { kind: 'tuple', items: [inner(), inner()] } }
    case 19:
      return { kind: 'list', size: { fixed: reader.uint(4) }, item: inner() }
    case 20:
      return readFields(reader, inner)
    case 21: {
      const variants = readList(reader, variant)
      return { kind: 'enum', tagBytes: variants.length > 256 ? 2 : 1, variants: new Map(variants.entries()) }
    }
    case 22:
      return { kind: 'string', width: readWidth(reader) }
    case 25:
      return { kind: 'contractName', width: readWidth(reader) }
    case 26:
      return { kind: 'receiveName', width: readWidth(reader) }
    case 27:
    case 28:
      return { kind: 'leb128', maxBytes: reader.uint(4), signed: tag === 28 }
    case 29:
      return { kind: 'bytes', size: { width: readWidth(reader) } }
    case 30:
      return { kind: 'bytes', size: { fixed: reader.uint(4) } }
    case 31:
      return { kind: 'enum', tagBytes: 1, variants: new Map(readList(reader, () => [reader.u8(), variant()])) }
  }
  const plain = PLAIN_TYPES[tag]
  if (!plain) throw new FormatError(`${tag} is not the tag of a type`)
  return plain
}

/** Every item takes at least a byte, so a false count ends at the end of the input. */
export function readList<Item>(reader: ByteReader, item: () => Item): Item[] {
  const items: Item[] = []
  for (let left = reader.uint(4); left > 0; left--) items.push(item())
  return items
}

export function readName(reader: ByteReader): string {
  const length = reader.uint(4)
  if (length > MAX_NAME_BYTES) throw new FormatError(`a name is longer than ${MAX_NAME_BYTES} bytes`)
  return reader.take(length).toString()
}

function readWidth(reader: ByteReader): LengthWidth {
  const width = ([1, 2, 4, 8] as const)[reader.u8()]
  if (!width) throw new FormatError('a length prefix has an unknown width')
  return width
}

function readFields(reader: ByteReader, type: () => SchemaType): SchemaType {
  const tag = reader.u8()
  if (tag === 1) return { kind: 'tuple', items: readList(reader, type) }
  if (tag === 2) return { kind: 'tuple', items: [] }
  if (tag !== 0) throw new FormatError(`${tag} is not the tag of a list of fields`)
  const fields = readList<[string, SchemaType]>(reader, () => [readName(reader), type()])
  if (new Map(fields).size < fields.length) throw new FormatError('two fields have the same name')
  return { kind: 'struct', fields }
}
