import type { Json, JsonObject } from '#core'
import { nameValue, symbolCodeValue } from '../addresses.ts'
import type { AbiCodec } from '../decode/abi/codec.ts'

/** Works out a row's primary key from its data. */
export type KeyRule = (row: Json) => bigint

const codeAfter = (separator: string) => (text: string) => symbolCodeValue(text.slice(text.indexOf(separator) + 1))
const ofAsset = codeAfter(' ')
const ofSymbol = codeAfter(',')

/** How contracts turn a field into a key. Some key by a symbol's code, some by the symbol with its precision. */
const BY_TYPE = new Map<string, ((text: string) => bigint)[]>([
  ['name', [nameValue]],
  ['symbol_code', [symbolCodeValue]],
  ['symbol', [ofSymbol, (text) => (ofSymbol(text) << 8n) | BigInt(Number.parseInt(text, 10))]],
  ['asset', [ofAsset]],
])

/**
 * The rules that a mapping from the config allows: `singleton`, or the path of a field. Without a mapping they
 * are `singleton`, and those of the first field and of others of its type, which it can be mistaken for.
 * The caller finds out from the node which one holds.
 */
export function keyRules(codec: AbiCodec, table: string, mapping: string | undefined): KeyRule[] {
  const singleton: KeyRule = () => nameValue(table)
  if (mapping === 'singleton') return [singleton]
  const type = codec.sections.tables.get(table) as string
  if (mapping !== undefined) return fieldRules(codec, type, mapping.split('.'))
  const fields = (codec.fields(type) ?? []).map(({ name, type }) => ({ name, type: codec.plainType(type) }))
  const likeFirst = fields.filter((field) => field.type === fields[0]?.type)
  return [singleton, ...likeFirst.flatMap(({ name }) => fieldRules(codec, type, [name]))]
}

export function everyFieldRule(codec: AbiCodec, table: string): KeyRule[] {
  const type = codec.sections.tables.get(table) as string
  return (codec.fields(type) ?? []).flatMap(({ name }) => fieldRules(codec, type, [name]))
}

function fieldRules(codec: AbiCodec, rowType: string, fieldPath: string[]): KeyRule[] {
  let type = rowType
  for (const step of fieldPath) {
    const field = codec.fields(type)?.find(({ name }) => name === step)
    if (!field) return []
    type = codec.plainType(field.type)
  }
  const path = type === 'extended_asset' ? [...fieldPath, 'quantity'] : fieldPath
  const conversions = /^u?int(8|16|32|64)$/.test(type)
    ? [(text: string) => BigInt.asUintN(64, BigInt(text))]
    : (BY_TYPE.get(type === 'extended_asset' ? 'asset' : type) ?? [])
  const valueIn = (row: Json): Json => path.reduce((value, step) => (value as JsonObject | null)?.[step] ?? null, row)
  return conversions.map((convert) => (row) => convert(String(valueIn(row) ?? '')))
}
