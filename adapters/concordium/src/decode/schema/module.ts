import { ByteReader, FormatError } from './byte-reader.ts'
import { readList, readName, readType, type SchemaType } from './types.ts'

/** The serialized event type, in hex, of each contract in a module that has one. */
export type EventTypes = Map<string, string>

const WASM_MAGIC = Buffer.from('\0asm')
const VERSIONED_PREFIX = Buffer.from([0xff, 0xff])
/** Earlier versions, and so the legacy sections `concordium-schema-v1` and `-v2`, describe no events. */
const VERSION_WITH_EVENTS = 3
/** How many of parameter, return value and error a function's schema holds, by its tag. */
const TYPES_IN_FUNCTION = [1, 1, 2, 1, 2, 2, 3, 0]

/** Walks the sections rather than compiling the module, which would be slow and can fail. */
export function embeddedEventTypes(wasm: Buffer): EventTypes {
  const reader = new ByteReader(wasm)
  reader.take(8)
  while (reader.left > 0) {
    const id = reader.u8()
    const section = new ByteReader(reader.take(Number(reader.leb128(5))))
    if (id === 0 && section.take(Number(section.leb128(5))).toString() === 'concordium-schema') {
      return moduleEventTypes(section.take(section.left))
    }
  }
  return new Map()
}

export function moduleEventTypes(schema: Buffer): EventTypes {
  const reader = new ByteReader(schema)
  const types: EventTypes = new Map()
  if (!reader.take(2).equals(VERSIONED_PREFIX)) throw new FormatError('the schema has no version')
  const version = reader.u8()
  if (version > VERSION_WITH_EVENTS) throw new FormatError(`schema version ${version} is not known`)
  if (version < VERSION_WITH_EVENTS) return types
  readList(reader, () => {
    const contract = readName(reader)
    if (reader.u8()) skipFunction(reader)
    readList(reader, () => {
      readName(reader)
      skipFunction(reader)
    })
    if (!reader.u8()) return
    const start = reader.position
    readType(reader)
    types.set(contract, schema.toString('hex', start, reader.position))
  })
  return types
}

function skipFunction(reader: ByteReader): void {
  const count = TYPES_IN_FUNCTION[reader.u8()]
  if (count === undefined) throw new FormatError('a function has an unknown kind of schema')
  for (let read = 0; read < count; read++) readType(reader)
}

export function parseEventType(typeHex: string): SchemaType {
  const reader = new ByteReader(Buffer.from(typeHex, 'hex'))
  const type = readType(reader)
  if (reader.left > 0) throw new FormatError(`${reader.left} bytes follow the type`)
  return type
}

/**
 * The event types in what users have at hand: a module, a module schema or a bare type, each as
 * bytes or base64. A bare type belongs to no contract, and comes under the name `*`.
 */
export function fileEventTypes(file: Buffer): EventTypes {
  const text = file.toString().replace(/\s/g, '')
  const bytes = /^[A-Za-z0-9+/]{2,}={0,2}$/.test(text) ? Buffer.from(text, 'base64') : file
  // cargo-concordium puts the version and the length before the wasm.
  const wasmAt = [0, 8].find((at) => bytes.subarray(at, at + 4).equals(WASM_MAGIC))
  if (wasmAt !== undefined) return embeddedEventTypes(bytes.subarray(wasmAt))
  if (bytes.subarray(0, 2).equals(VERSIONED_PREFIX)) return moduleEventTypes(bytes)
  parseEventType(bytes.toString('hex'))
  return new Map([['*', bytes.toString('hex')]])
}
