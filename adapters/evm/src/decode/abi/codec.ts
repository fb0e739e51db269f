import { type Json, type JsonObject, textFromBytes } from '#core'
import { type AbiParameter, argKeys } from './types.ts'

// viem's decoder is not used here: it accepts values that do not fit their type, alters text
// without saying so, and works out the layout again for every log.

/** Positions and sizes count hex digits. */
const WORD = 64
const ZEROS = '0'.repeat(WORD)
const DEEPEST_TYPE = 32
const ARRAY = /^(.+)\[([1-9]\d{0,6})?\]$/
const SIZED = /^(uint|int|bytes)([1-9]\d*)$/

/** The bytes do not fit the type. Not an `Error`: mismatches are routine, and a stack trace is slow. */
export class AbiMismatch {
  readonly reason: string
  constructor(reason: string) {
    this.reason = reason
  }
}

/** Lower-case `0x` hex being decoded. Each byte may be paid for once, which bounds time and memory. */
export class Reader {
  /** Set when text had to be changed to be stored. */
  altered = false
  unread: number
  private readonly hex: string

  constructor(hex: string) {
    this.hex = hex
    this.unread = hex.length - 2
  }

  take(at: number, digits: number): string {
    if (2 + at + digits > this.hex.length) throw new AbiMismatch('the data is too short')
    this.unread -= digits
    if (this.unread < 0) throw new AbiMismatch('parts of the data overlap')
    return this.hex.slice(2 + at, 2 + at + digits)
  }

  /** A length or an offset. */
  count(at: number): number {
    const value = Number.parseInt(this.take(at, WORD), 16)
    if (value > this.hex.length) throw new AbiMismatch('a length or offset lies beyond the data')
    return value
  }
}

export interface Codec {
  /** Null for a dynamic type, which is reached through an offset. */
  size: number | null
  read(reader: Reader, at: number): Json
}

/** Turns one word, without `0x`, into a value. */
export type WordReader = (word: string) => Json

/** Wider integers can pass 2^53, and so are decimal strings. */
const WIDEST_NUMBER_BITS = 48

/** The reader for a type that is one word; null for any other type. */
export function wordReader(type: string): WordReader | null {
  const mismatch = (): never => {
    throw new AbiMismatch(`a value does not fit ${type}`)
  }
  if (type === 'address') {
    const padding = ZEROS.slice(40)
    return (word) => (word.startsWith(padding) ? `0x${word.slice(padding.length)}` : mismatch())
  }
  if (type === 'bool') return (word) => word !== ZEROS && (BigInt(`0x${word}`) === 1n || mismatch())
  const [, kind, digits] = SIZED.exec(type === 'function' ? 'bytes24' : type) ?? []
  const size = Number(digits)
  if (kind === 'bytes' && size <= 32) {
    const padding = ZEROS.slice(2 * size)
    return (word) => (word.endsWith(padding) ? `0x${word.slice(0, 2 * size)}` : mismatch())
  }
  if (!kind || kind === 'bytes' || size % 8 !== 0 || size > 256) return null
  const limit = 1n << BigInt(kind === 'int' ? size - 1 : size)
  const lowest = -limit
  return (word) => {
    const value = kind === 'int' ? BigInt.asIntN(256, BigInt(`0x${word}`)) : BigInt(`0x${word}`)
    if (value >= limit || value < lowest) mismatch()
    return size <= WIDEST_NUMBER_BITS ? Number(value) : value.toString()
  }
}

function readMember(codec: Codec, reader: Reader, start: number, at: number): Json {
  return codec.read(reader, codec.size === null ? start + 2 * reader.count(at) : at)
}

/** Reads values laid out one after another from `start`, as a tuple's or a log's are. */
export function readSequence(codecs: readonly Codec[], reader: Reader, start: number): Json[] {
  let at = start
  return codecs.map((codec) => {
    const value = readMember(codec, reader, start, at)
    at += codec.size ?? WORD
    return value
  })
}

function arrayCodec(element: Codec, fixedLength: number | null): Codec {
  return {
    size: fixedLength === null || element.size === null ? null : fixedLength * element.size,
    read(reader, at) {
      const length = fixedLength ?? reader.count(at)
      const start = fixedLength === null ? at + WORD : at
      const values: Json[] = []
      for (let i = 0; i < length; i++)
        values.push(readMember(element, reader, start, start + i * (element.size ?? WORD)))
      return values
    },
  }
}

function tupleCodec(members: Codec[], keys: string[]): Codec {
  return {
    size: members.some(({ size }) => size === null) ? null : members.reduce((sum, { size }) => sum + (size ?? 0), 0),
    read: (reader, at) => named(keys, readSequence(members, reader, at)),
  }
}

function bytesCodec(asText: boolean): Codec {
  return {
    size: null,
    read(reader, at) {
      const length = 2 * reader.count(at)
      const digits = reader.take(at + WORD, length)
      // Some early compilers left out the padding, so it may be missing.
      const padding = Math.min(reader.unread, (WORD - (length % WORD)) % WORD)
      if (!ZEROS.startsWith(reader.take(at + WORD + length, padding))) reader.altered = true
      if (!asText) return `0x${digits}`
      const { text, altered } = textFromBytes(Buffer.from(digits, 'hex'))
      reader.altered ||= altered
      return text
    },
  }
}

/** Throws an `Error` for a type that the ABI specification does not have. */
export function compileCodec(parameter: AbiParameter, depth = 0): Codec {
  const { type, components } = parameter
  if (depth > DEEPEST_TYPE) throw new Error(`a type is nested more than ${DEEPEST_TYPE} deep`)
  const [, elementType, length] = ARRAY.exec(type) ?? []
  if (elementType) {
    return arrayCodec(compileCodec({ ...parameter, type: elementType }, depth + 1), length ? Number(length) : null)
  }
  if (type === 'tuple' && components?.length) {
    const members = components.map((component) => compileCodec(component, depth + 1))
    return tupleCodec(members, argKeys(components))
  }
  if (type === 'bytes' || type === 'string') return bytesCodec(type === 'string')
  const readWord = wordReader(type)
  if (!readWord) throw new Error(`"${type}" is not a type that can be decoded`)
  return { size: WORD, read: (reader, at) => readWord(reader.take(at, WORD)) }
}

export function named(keys: readonly string[], values: readonly Json[]): JsonObject {
  const object: JsonObject = {}
  for (let i = 0; i < keys.length; i++) object[keys[i] as string] = values[i]
  return object
}
