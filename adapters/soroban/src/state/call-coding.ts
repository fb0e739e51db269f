import type { ScVal } from '@stellar/stellar-sdk/xdr'
import { describeError, type Json } from '#core'
import { spellAddress } from '../addresses.ts'
import { decodeScVal } from '../decode/scval.ts'
import { sdkXdr } from '../decode/xdr/sdk.ts'
import { type SorobanCall, type SorobanValue, WIDE_INTEGERS } from './call-options.ts'

/** What the node is asked, and its answer stored under. The arguments are base64 ScVals. */
export type EncodedCall = { contract: string; method: string; args: string[] }

const FUNCTION_NAME = /^\w{1,32}$/

const isWide = (type: string): boolean => WIDE_INTEGERS.some((wide) => wide === type)

function digitsOf(integer: unknown): string {
  if (typeof integer !== 'number' || Number.isSafeInteger(integer)) return String(integer)
  throw new Error(`${integer} is not a whole number that is held exactly; give a bigint`)
}

function mapOf(entries: (readonly [SorobanValue, SorobanValue])[]): ScVal {
  const { ScVal, ScMapEntry } = sdkXdr()
  return ScVal.scvMap(entries.map(([key, val]) => new ScMapEntry({ key: scValOf(key), val: scValOf(val) })))
}

function scValOf(value: SorobanValue): ScVal {
  const { ScVal } = sdkXdr()
  if (value === null) return ScVal.scvVoid()
  if (typeof value === 'boolean') return ScVal.scvBool(value)
  const [entry, another] = typeof value === 'object' && !Array.isArray(value) ? Object.entries(value) : []
  if (!entry || another) throw new Error("a value needs its type, as in { address: 'G…' } or { i128: 5n }")
  if ('vec' in value) return ScVal.scvVec(value.vec.map(scValOf))
  if ('map' in value) return mapOf([...value.map])
  if ('struct' in value) {
    const fields = Object.entries(value.struct).sort(([a], [b]) => (a < b ? -1 : 1))
    return mapOf(fields.map(([symbol, field]) => [{ symbol }, field]))
  }
  const [type, given] = entry
  if (type === 'string' && typeof given === 'string') return ScVal.scvString(given)
  if (type === 'bytes' && given instanceof Uint8Array) return ScVal.scvBytes(given)
  if (isWide(type)) return ScVal.fromJson({ [type]: digitsOf(given) })
  const isNumber = (type === 'u32' || type === 'i32') && /^-?\d+$/.test(String(given))
  return ScVal.fromJson({ [type]: isNumber ? Number(given) : given })
}

export function encodeCall({ contract, method, args = [] }: SorobanCall, label: string): EncodedCall {
  const address = spellAddress(String(contract))
  if (!address?.startsWith('C')) throw new Error(`${label} cannot be called: that is not a contract's C… address`)
  if (typeof method !== 'string' || !FUNCTION_NAME.test(method)) {
    throw new Error(`${label} cannot be called: a method's name has up to 32 letters, digits and underscores`)
  }
  const encoded = args.map((value, at) => {
    try {
      return scValOf(value).toXdr('base64')
    } catch (error) {
      throw new Error(`Argument ${at + 1} of ${label} is not valid: ${describeError(error)}`)
    }
  })
  return { contract: address, method, args: encoded }
}

export function decodeResult({ returns }: SorobanCall, label: string, base64: string): Json | bigint {
  const { type, json } = decodeScVal(base64)
  if (returns === undefined) return json
  if (type !== returns) throw new Error(`${label} returned a value of type ${type}, not ${returns}`)
  return isWide(type) ? BigInt(json as string) : json
}
