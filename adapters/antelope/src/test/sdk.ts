import {
  type ABI,
  Asset,
  BlockTimestamp,
  Float32,
  Float64,
  Int,
  Serializer,
  TimePoint,
  TimePointSec,
  VarUInt,
} from '@wharfkit/antelope'

/** A value as the SDK decodes it, in the forms that rows use. */
export function bySdk(abi: ABI, type: string, data: Uint8Array): any {
  return plain(Serializer.decode({ abi, type, data, ignoreInvalidUTF8: true }))
}

function plain(value: any): any {
  if (value instanceof VarUInt) return Number(value)
  if (value instanceof Int) return value.byteArray.length >= 8 ? String(value) : Number(String(value))
  if (value instanceof Float32 || value instanceof Float64) return String(value.value)
  if (value instanceof TimePoint || value instanceof TimePointSec || value instanceof BlockTimestamp) {
    return value.toDate().toISOString()
  }
  if (value instanceof Asset.SymbolCode) return String(value)
  if (Array.isArray(value)) return value.map(plain)
  if (value?.toJSON) return plain(value.toJSON())
  if (value === null || typeof value !== 'object') return value
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, plain(part)]))
}
