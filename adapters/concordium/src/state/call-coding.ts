import { describeError, type Json } from '#core'
import { contractText, hex, parseContract } from '../addresses.ts'
import { type EntrypointTypes, entrypointTypes } from '../decode/schema/module.ts'
import type { ConcordiumCall } from './call-options.ts'
import {
  type EncodedCall,
  parameterText,
  type Rejection,
  readValue,
  rejectionText,
  type StoredResult,
  writeParameter,
} from './call-values.ts'

const ENTRYPOINT = /^[!-~]{1,99}$/
const REMEMBERED_SCHEMAS = 100

/** By the schema as it was given. */
const schemas = new Map<Uint8Array | string, Map<string, EntrypointTypes>>()

function readSchema(schema: Uint8Array | string): Map<string, EntrypointTypes> {
  if (schemas.size >= REMEMBERED_SCHEMAS) schemas.clear()
  const types =
    schemas.get(schema) ??
    entrypointTypes(typeof schema === 'string' ? Buffer.from(schema, 'base64') : Buffer.from(schema))
  schemas.set(schema, types)
  return types
}

/** What the call's own schema says of its entrypoint; undefined when it has no schema. */
function givenTypes({ schema, method }: ConcordiumCall): EntrypointTypes | undefined {
  if (schema === undefined) return undefined
  const found = [...readSchema(schema)].filter(([name]) => name.slice(name.indexOf('.') + 1) === method)
  const [first] = found.map(([, types]) => types)
  if (!first) throw new Error('its schema has no such entrypoint')
  if (found.every(([, types]) => JSON.stringify(types) === JSON.stringify(first))) return first
  throw new Error(`its schema has ${found.map(([name]) => name).join(' and ')}; give that of one contract`)
}

async function encodeParameter(call: ConcordiumCall): Promise<EncodedCall['parameter']> {
  const { parameter } = call
  const types = givenTypes(call)
  if (parameter === undefined) return { bytes: '' }
  if (parameter instanceof Uint8Array) return { bytes: hex(parameter) }
  const json = parameterText(parameter)
  return types ? { bytes: hex(await writeParameter(json, types)) } : { json }
}

export async function encodeCall(call: ConcordiumCall, label: string): Promise<EncodedCall> {
  try {
    const { method } = call
    const address = parseContract(String(call.contract))
    if (!address) throw new Error('a contract is written as "<8901,0>"')
    if (typeof method !== 'string' || !ENTRYPOINT.test(method)) throw new Error('that is not the name of an entrypoint')
    return { contract: contractText(address), method, parameter: await encodeParameter(call) }
  } catch (error) {
    throw new Error(`${label} cannot be called: ${describeError(error)}`)
  }
}

export function decodeResult(call: ConcordiumCall, label: string, stored: Json): Json {
  const result = stored as StoredResult
  if ('mistake' in result) throw new Error(`${label} cannot be called: ${result.mistake}`)
  const type = (givenTypes(call) ?? result).returns
  try {
    return type && result.bytes !== null ? readValue(result.bytes, type) : result.bytes
  } catch (error) {
    throw new Error(`What ${label} returned does not fit its schema: ${describeError(error)}`)
  }
}

export function explainRevert(call: ConcordiumCall, data: Json): string | undefined {
  const type = givenTypes(call)?.error
  return type && rejectionText(data as Rejection, type)
}
