import { ByteReader, FormatError } from './byte-reader.ts'
import { readList, readName, readType, type SchemaType } from './types.ts'

/** The serialized event type, in hex, of each contract in a module that has one. */
export type EventTypes = Map<string, string>

/** Serialized types, in hex. */
export type EntrypointTypes = Partial<Record<'parameter' | 'returns' | 'error', string>>

interface ContractSchema {
  name: string
  entrypoints: [name: string, types: EntrypointTypes][]
  event: string | null
}

const WASM_MAGIC = Buffer.from('\0asm')
const VERSIONED_PREFIX = Buffer.from([0xff, 0xff])
/** Earlier versions, and so the legacy sections `concordium-schema-v1` and `-v2`, describe no events. */
const VERSION_WITH_EVENTS = 3
/** The types that a function's schema holds, by its tag. */
const FUNCTION_PARTS: (keyof EntrypointTypes)[][] = [
  ['parameter'],
  ['returns'],
  ['parameter', 'returns'],
  ['error'],
  ['parameter', 'error'],
  ['returns', 'error'],
  ['parameter', 'returns', 'error'],
  [],
]

/** Walks the sections rather than compiling the module, which would be slow and can fail. */
function customSection(wasm: Buffer, name: string): Buffer | null {
  const reader = new ByteReader(wasm)
  reader.take(8)
  while (reader.left > 0) {
    const id = reader.u8()
    const section = new ByteReader(reader.take(Number(reader.leb128(5))))
    if (id === 0 && section.take(Number(section.leb128(5))).toString() === name) return section.take(section.left)
  }
  return null
}

export function embeddedEventTypes(wasm: Buffer): EventTypes {
  const schema = customSection(wasm, 'concordium-schema')
  return schema ? moduleEventTypes(schema) : new Map()
}

export function embeddedEntrypointTypes(wasm: Buffer): Map<string, EntrypointTypes> {
  const schema = customSection(wasm, 'concordium-schema')
  if (schema) return entrypointTypes(schema)
  // Despite its name, this section holds a schema of version 1, and no prefix.
  const legacy = customSection(wasm, 'concordium-schema-v2')
  return legacy ? entrypointTypes(Buffer.concat([VERSIONED_PREFIX, Uint8Array.of(1), legacy])) : new Map()
}

export function moduleEventTypes(schema: Buffer): EventTypes {
  const contracts = readContracts(schema, VERSION_WITH_EVENTS)
  return new Map(contracts.flatMap(({ name, event }) => (event ? [[name, event]] : [])))
}

/** By `contract.entrypoint`. Version 0 is for contracts that return nothing, and is not read. */
export function entrypointTypes(schema: Buffer): Map<string, EntrypointTypes> {
  const contracts = readContracts(schema, 1)
  return new Map(
    contracts.flatMap(({ name, entrypoints }) => entrypoints.map(([own, types]) => [`${name}.${own}`, types])),
  )
}

/** None for a schema below the oldest version that is of use. */
function readContracts(schema: Buffer, oldestVersion: number): ContractSchema[] {
  const reader = new ByteReader(schema)
  if (!reader.take(2).equals(VERSIONED_PREFIX)) throw new FormatError('the schema has no version')
  const version = reader.u8()
  if (version > VERSION_WITH_EVENTS) throw new FormatError(`schema version ${version} is not known`)
  if (version < oldestVersion) return []
  const nextType = (): string => {
    const start = reader.position
    readType(reader)
    return schema.toString('hex', start, reader.position)
  }
  const nextFunction = (): EntrypointTypes => {
    const parts = FUNCTION_PARTS[reader.u8()]
    if (!parts) throw new FormatError('a function has an unknown kind of schema')
    return Object.fromEntries(parts.map((part) => [part, nextType()]))
  }
  return readList(reader, () => {
    const name = readName(reader)
    const hasInit = reader.u8()
    if (hasInit) nextFunction()
    const entrypoints = readList<[string, EntrypointTypes]>(reader, () => [readName(reader), nextFunction()])
    return { name, entrypoints, event: version === VERSION_WITH_EVENTS && reader.u8() ? nextType() : null }
  })
}

export function parseType(typeHex: string): SchemaType {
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
  parseType(bytes.toString('hex'))
  return new Map([['*', bytes.toString('hex')]])
}
