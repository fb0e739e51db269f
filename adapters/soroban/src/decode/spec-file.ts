import { createHash } from 'node:crypto'
import { type ConfigFiles, describeError, parseJsonFile } from '#core'
import type { EventSpec, ParamSpec } from './spec-events.ts'
import { textIn, typesOf, wordFor } from './spec-types.ts'
import { customSection, isWasm } from './wasm.ts'
import { sdkXdr } from './xdr/sdk.ts'
import { XdrView } from './xdr/view.ts'

export interface ContractSpec {
  events: EventSpec[]
  functions: string[]
}

interface Entry {
  view: XdrView
  name: string
}

const EVENT = 'scSpecEntryEventV0'

/** A spec entry starts with a small 32-bit number, and so its base64 with these letters. */
const INLINE_SPEC = /^AAAA[A-Za-z0-9+/=\s]{12,}$/

/** Spec types that travel as a value of another name. The rest have their value's name. */
const WIRE_TYPES: Record<string, ParamSpec['type']> = {
  val: 'any',
  result: 'any',
  udt: 'any',
  tuple: 'vec',
  bytesn: 'bytes',
  muxedaddress: 'address',
}

/** By their numbers in XDR. */
const LOCATIONS = ['data', 'topics'] as const
const FORMATS = ['single', 'vec', 'map'] as const

function named<Name>(names: readonly Name[], value: XdrView, what: string): Name {
  const name = names[value.uint32()]
  if (name === undefined) throw new Error(`${what} ${value.uint32()} is unknown`)
  return name
}

function paramSpec(name: string, type: XdrView): ParamSpec {
  if (type.type === 'scSpecTypeOption') return { ...paramSpec(name, type.value.get('valueType')), optional: true }
  const word = wordFor(type)
  // The empty tuple is Rust's unit, which travels as void.
  const unit = type.type === 'scSpecTypeTuple' && type.value.get('valueTypes').uint32() === 0
  return { name, type: unit ? 'void' : (WIRE_TYPES[word] ?? (word as ParamSpec['type'])), optional: false }
}

function eventSpec({ view: { value: event }, name }: Entry): EventSpec {
  const params: Pick<EventSpec, 'topics' | 'data'> = { topics: [], data: [] }
  for (const param of event.get('params').items()) {
    const location = named(LOCATIONS, param.get('location'), 'parameter location')
    params[location].push(paramSpec(textIn(param.get('name')), param.get('type')))
  }
  return {
    name,
    prefix: Array.from(event.get('prefixTopics').items(), textIn),
    ...params,
    format: named(FORMATS, event.get('dataFormat'), 'data format'),
  }
}

/** Reads Wasm, or spec entries in XDR. The SDK's own decoding refuses the long names of protocol 30. */
function readEntries(bytes: Buffer): Entry[] {
  const entries = isWasm(bytes) ? customSection(bytes, 'contractspecv0') : bytes
  if (!entries) throw new Error('it has no contractspecv0 section')
  return Array.from(XdrView.stream('ScSpecEntry', entries), (view) => ({ view, name: textIn(view.value.get('name')) }))
}

const ofType = (entries: Entry[], type: string): Entry[] => entries.filter(({ view }) => view.type === type)

export function readSpec(bytes: Buffer): ContractSpec {
  const entries = readEntries(bytes)
  return {
    events: ofType(entries, EVENT).map(eventSpec),
    functions: ofType(entries, 'scSpecEntryFunctionV0').map(({ name }) => name),
  }
}

/** An entry in SEP-51 JSON. The SDK converts it, with short stand-ins for the names that may be too long for it. */
function entriesInJson(entry: Record<string, { name: string } | undefined>): Entry[] {
  const kind = ['event_v0', 'udt_struct_v0', 'udt_enum_v0'].find((one) => entry[one])
  if (!kind) return []
  const shortened = JSON.stringify(entry, (key, value) =>
    key === 'udt' || key === kind ? { ...value, name: standIn(value?.name) } : value,
  )
  try {
    const entries = readEntries(Buffer.from(sdkXdr().ScSpecEntry.fromJson(JSON.parse(shortened)).toXdr()))
    return entries.map(({ view, name }) => ({ view, name: entry.event_v0?.name ?? name }))
  } catch (error) {
    // Events are decoded without their types, whose values then stay plain JSON.
    if (entry.event_v0) throw error
    return []
  }
}

const standIn = (name: unknown): string => createHash('sha256').update(String(name)).digest('hex').slice(0, 32)

function entriesIn(content: Buffer | string): Entry[] {
  if (typeof content !== 'string') return readEntries(content)
  if (content.startsWith('[')) {
    const listed = JSON.parse(content) as (string | Parameters<typeof entriesInJson>[0])[]
    return listed.flatMap((entry) => (typeof entry === 'string' ? entriesIn(entry) : entriesInJson(entry)))
  }
  if (!INLINE_SPEC.test(content)) throw new Error('it is not Wasm, XDR, base64 or a JSON list')
  // Padding ends one entry's base64, and the next may follow it.
  return entriesIn(Buffer.concat(content.split(/=+/).map((piece) => Buffer.from(piece, 'base64'))))
}

function eventsIn(content: Buffer | string): EventSpec[] {
  const entries = entriesIn(content)
  const own = new Map(
    entries.flatMap(({ view, name }) => (view.type.startsWith('scSpecEntryUdt') ? [[name, view]] : [])),
  )
  return ofType(entries, EVENT).map((entry) =>
    Object.defineProperty(eventSpec(entry), 'types', { value: typesOf(entry.view.value.get('params'), own) }),
  )
}

function readContent(source: string, files: ConfigFiles): Buffer | string {
  if (INLINE_SPEC.test(source)) return source
  const bytes = Buffer.from(files.bytes(source))
  // Wasm and XDR both start with a zero byte. So does big-endian UTF-16, but with one character before its next.
  const isUtf16 = bytes[1] !== 0 && bytes[2] === 0
  return bytes[0] === 0 && !isUtf16 ? bytes : files.text(source).trim()
}

/** The events that a Wasm file, a spec file or base64 spec XDR declares. */
export function readEventSpecs(source: string, files: ConfigFiles): EventSpec[] {
  const content = readContent(source, files)
  // Apart, so that the error names the line.
  if (typeof content === 'string' && content.startsWith('[')) parseJsonFile(files.text(source), source)
  try {
    return eventsIn(content)
  } catch (error) {
    const what = content === source ? 'the base64 text' : source
    throw new Error(
      `${what} is not a contract spec (${describeError(error)}); give the contract's .wasm file or its spec XDR`,
    )
  }
}
