import type { NestedType } from '#core'
import type { XdrView } from './xdr/view.ts'

/** A contract's own structs and enums, by name. */
export type OwnTypes = Map<string, XdrView>

/** Types may refer to themselves. What lies deeper stays JSON. */
const DEEPEST_TYPE = 4

export const textIn = (value: XdrView): string => value.content().toString()

/** A spec type's name, such as `u32` or `bytesn`. */
export const wordFor = (type: XdrView): string => type.type.slice('scSpecType'.length).toLowerCase()

export function plainType(word: string): 'numeric' | 'text' | 'boolean' | 'jsonb' {
  if (/^([iu]\d+|unsigned|timepoint|duration)$/.test(word)) return 'numeric'
  if (['address', 'muxedaddress', 'string', 'symbol', 'bytes', 'bytesn'].includes(word)) return 'text'
  return word === 'bool' ? 'boolean' : 'jsonb'
}

/** Of an event's parameters or a struct's fields, as their values are in `args`. */
export function typesOf(members: XdrView, own: OwnTypes, depth = 0): Record<string, NestedType> {
  return Object.fromEntries(
    Array.from(members.items(), (member) => [textIn(member.get('name')), nestedType(member.get('type'), own, depth)]),
  )
}

function nestedType(type: XdrView, own: OwnTypes, depth: number): NestedType {
  const word = wordFor(type)
  if (word === 'option') return orNull(nestedType(type.value.get('valueType'), own, depth))
  if (plainType(word) !== 'jsonb') return plainType(word)
  if (depth >= DEEPEST_TYPE) return 'jsonb?'
  if (word === 'vec') return { list: nestedType(type.value.get('elementType'), own, depth + 1) }
  const entry = word === 'udt' ? own.get(textIn(type.value.get('name'))) : undefined
  if (entry?.type === 'scSpecEntryUdtEnumV0') return 'numeric'
  if (entry?.type !== 'scSpecEntryUdtStructV0') return 'jsonb?'
  const fields = typesOf(entry.value.get('fields'), own, depth + 1)
  // A struct whose fields are numbered travels as a list.
  return Object.hasOwn(fields, '0') ? 'jsonb?' : { fields }
}

function orNull(type: NestedType): NestedType {
  return typeof type === 'string' ? (`${type.replace('?', '')}?` as NestedType) : { ...type, optional: true }
}
