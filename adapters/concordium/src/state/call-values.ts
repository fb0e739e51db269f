import { parse, stringify } from 'lossless-json'
import type { Json } from '#core'
import { FormatError } from '../decode/schema/byte-reader.ts'
import { type EntrypointTypes, parseType } from '../decode/schema/module.ts'
import { compile, ValueReader } from '../decode/schema/values.ts'

/** What the node is asked, and its answer stored under. JSON is for the schema that the contract embeds at that block. */
export type EncodedCall = { contract: string; method: string; parameter: { bytes: string } | { json: string } }

/**
 * A stored format: the returned bytes and their embedded type, in hex. A parameter that does not fit the
 * embedded schema is the handler's `mistake`, which must not pass for the contract's refusal.
 */
export type StoredResult = { bytes: string | null; returns?: string } | { mistake: string }

/** A contract's own reason for refusing a call. */
export type Rejection = { code: number; bytes: string }

/** JSON in which bigints are numbers with all their digits. */
export function parameterText(parameter: unknown): string {
  const exact = (_key: string, value: unknown): unknown => {
    if (typeof value !== 'number' || Number.isSafeInteger(value)) return value
    throw new Error(`${value} is not a whole number that is held exactly; give a bigint`)
  }
  return stringify(parameter, exact) ?? 'null'
}

/** The SDK's serializer is WebAssembly, which only a call with a parameter loads. */
export async function writeParameter(json: string, { parameter: type }: EntrypointTypes): Promise<Buffer> {
  if (!type) throw new FormatError('no schema describes its parameter; give a schema, or the parameter as bytes')
  const { serializeTypeValue } = await import('@concordium/web-sdk/schema')
  try {
    const typeBytes = Uint8Array.from(Buffer.from(type, 'hex')).buffer
    return Buffer.from(serializeTypeValue(parse(json, null, BigInt), typeBytes).buffer)
  } catch (error) {
    const reason = error instanceof Error ? error.message : String(error)
    throw new FormatError(`its parameter does not fit the schema: ${reason.slice(0, 300)}`)
  }
}

/** As events are read, so that a value looks the same in both. */
export function readValue(bytes: string, type: string): Json {
  const reader = new ValueReader(Buffer.from(bytes, 'hex'))
  const value = compile(parseType(type)).read(reader)
  if (reader.left > 0) throw new FormatError(`${reader.left} bytes are left over`)
  return value
}

export function rejectionText({ code, bytes }: Rejection, errorType: string | undefined): string {
  const plain = `rejected with code ${code}`
  try {
    return errorType ? `${plain}, ${JSON.stringify(readValue(bytes, errorType))}` : plain
  } catch (error) {
    if (error instanceof FormatError) return plain
    throw error
  }
}
