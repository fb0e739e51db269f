import { spellAddress, spellHash } from '../../addresses.ts'
import { AbiMismatch, wordReader } from './codec.ts'
import { keccak256 } from './keccak.ts'
import { type AbiItem, argKeys } from './types.ts'

/** Values by the name of an indexed parameter. */
export type ArgFilter = Record<string, string[]>
/** For topics 1 to 3, the values allowed; null allows any. It never ends with null. */
export type TopicFilter = (string[] | null)[]

const BYTES = /^0x([0-9a-f]{2})*$/i
const INTEGER = /^(-?\d{1,78}|0x[0-9a-f]{1,64})$/i

function wordOf(type: string, text: string): string | undefined {
  if (type === 'address') return spellAddress(text)?.slice(2).padStart(64, '0')
  if (type === 'bool')
    return /^(true|false)$/i.test(text) ? String(Number(/t/i.test(text))).padStart(64, '0') : undefined
  if (!/^u?int/.test(type)) {
    const digits = 2 * Number(type === 'function' ? 24 : type.slice('bytes'.length))
    return BYTES.test(text) && text.length === 2 + digits ? text.slice(2).toLowerCase().padEnd(64, '0') : undefined
  }
  if (!INTEGER.test(text)) return undefined
  const word = BigInt.asUintN(256, BigInt(text)).toString(16).padStart(64, '0')
  try {
    return BigInt(wordReader(type)?.(word) as string) === BigInt(text) ? word : undefined
  } catch (error) {
    if (error instanceof AbiMismatch) return undefined
    throw error
  }
}

/** The topic that an indexed parameter has for a value. What it throws is for the user. */
function topicOf(type: string, written: string): string {
  if (type === 'string') return keccak256(Buffer.from(written))
  const text = written.trim()
  if (type === 'bytes' && BYTES.test(text)) return keccak256(Buffer.from(text.slice(2), 'hex'))
  const isWord = wordReader(type) !== null
  const word = isWord ? wordOf(type, text) : spellHash(text)?.slice(2)
  if (word) return `0x${word}`
  throw new Error(
    `"${written}" is not ${isWord || type === 'bytes' ? 'a value' : 'the hash of a value'} of type ${type}`,
  )
}

/** The keys of an event's indexed parameters, with their types, in the order of their topics. */
export function indexedParameters(event: AbiItem): { key: string; type: string }[] {
  const keys = argKeys(event.inputs)
  return event.inputs.flatMap(({ indexed, type }, at) => (indexed ? [{ key: keys[at] as string, type }] : []))
}

/** Null when the event does not index every parameter that the filter names. */
export function topicFilter(event: AbiItem, filter: ArgFilter): TopicFilter | null {
  const indexed = indexedParameters(event)
  const wanted = new Map(Object.entries(filter))
  if (event.anonymous || ![...wanted.keys()].every((name) => indexed.some(({ key }) => key === name))) return null
  const topics = indexed.map(({ key, type }) => {
    const values = wanted.get(key)
    return values ? [...new Set(values.map((value) => topicOf(type, value)))].sort() : null
  })
  return topics.slice(0, topics.findLastIndex(Boolean) + 1)
}
