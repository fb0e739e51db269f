import { createRequire } from 'node:module'
import type * as xdr from '@stellar/stellar-sdk/xdr'
import { type ConfigFiles, describeError } from '#core'
import type { EventSpec, ParamSpec } from './spec-events.ts'

/** Config is parsed synchronously, and only a config with a spec should pay for loading the SDK. */
const require = createRequire(import.meta.url)

/** A spec entry starts with a small 32-bit number, and so its base64 with these letters. */
const INLINE_SPEC = /^AAAA[A-Za-z0-9+/=\s]{12,}$/
const WASM_MAGIC = Buffer.from('\0asm')

/** Spec types that travel as a value of another name. The rest have their value's name. */
const WIRE_TYPES: Record<string, ParamSpec['type']> = {
  val: 'any',
  result: 'any',
  udt: 'any',
  tuple: 'vec',
  bytesn: 'bytes',
  muxedaddress: 'address',
}

function paramSpec(name: string, type: xdr.ScSpecTypeDef): ParamSpec {
  if (type.type === 'scSpecTypeOption') return { ...paramSpec(name, type.value.valueType), optional: true }
  const word = type.type.slice('scSpecType'.length).toLowerCase()
  // The empty tuple is Rust's unit, which travels as void.
  const unit = type.type === 'scSpecTypeTuple' && type.value.valueTypes.length === 0
  return { name, type: unit ? 'void' : (WIRE_TYPES[word] ?? (word as ParamSpec['type'])), optional: false }
}

function eventSpec(event: xdr.ScSpecEventV0): EventSpec {
  const located = (location: xdr.ScSpecEventParamLocationV0['name']): ParamSpec[] =>
    event.params.filter((param) => param.location.name === location).map(({ name, type }) => paramSpec(`${name}`, type))
  const formats = {
    scSpecEventDataFormatSingleValue: 'single',
    scSpecEventDataFormatVec: 'vec',
    scSpecEventDataFormatMap: 'map',
  } as const
  return {
    name: String(event.name),
    prefix: event.prefixTopics.map(String),
    topics: located('scSpecEventParamLocationTopicList'),
    data: located('scSpecEventParamLocationData'),
    format: formats[event.dataFormat.name],
  }
}

function readEntries(content: Buffer | string): xdr.ScSpecEntry[] {
  const { ScSpecEntry, decodeStream } = require('@stellar/stellar-sdk/xdr') as typeof xdr
  if (typeof content !== 'string') {
    if (!content.subarray(0, 4).equals(WASM_MAGIC)) return decodeStream(ScSpecEntry, content)
    const { Spec } = require('@stellar/stellar-sdk/contract') as typeof import('@stellar/stellar-sdk/contract')
    return Spec.fromWasm(content).entries
  }
  if (content.startsWith('[')) {
    const listed = JSON.parse(content) as xdr.JsonValue[]
    return listed.flatMap((entry) => (typeof entry === 'string' ? readEntries(entry) : ScSpecEntry.fromJson(entry)))
  }
  if (!INLINE_SPEC.test(content)) throw new Error('it is not Wasm, XDR, base64 or a JSON list')
  // Padding ends one entry's base64, and the next may follow it.
  const pieces = content.split(/=+/).map((piece) => Buffer.from(piece, 'base64'))
  return decodeStream(ScSpecEntry, Buffer.concat(pieces))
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
  try {
    return readEntries(content).flatMap((entry) => (entry.type === 'scSpecEntryEventV0' ? eventSpec(entry.value) : []))
  } catch (error) {
    const what = content === source ? 'the base64 text' : source
    throw new Error(
      `${what} is not a contract spec (${describeError(error)}); give the contract's .wasm file or its spec XDR`,
    )
  }
}
