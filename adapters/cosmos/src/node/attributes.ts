import { isUtf8 } from 'node:buffer'
import { isObject, type Json } from '#core'
import type { Attribute } from '../raw.ts'
import { listIn } from './replies.ts'

export interface NodeEvent {
  type: string
  attributes: Attribute[]
  /** The attributes as the node sent them, where some are not UTF-8. */
  base64?: Attribute[]
}

/** Keys that the chain writes before any contract can write its own. */
const KNOWN_KEYS = ['amount', 'spender', 'receiver', 'sender', 'action', 'fee', 'acc_seq', '_contract_address']
const IS_BASE64 = new Map(
  KNOWN_KEYS.flatMap((key): [string, boolean][] => [
    [key, false],
    [Buffer.from(key).toString('base64'), true],
  ]),
)
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/

export function isBase64(text: string): boolean {
  return text.length % 4 === 0 && BASE64.test(text)
}

/** A list of events as sent. Throws for one that no application would emit. */
export function readEvents(list: Json | undefined): NodeEvent[] {
  return listIn(list, 'events').map((event) => {
    if (!isObject(event) || typeof event.type !== 'string' || event.type === '') throw new Error('an event has no type')
    return { type: event.type, attributes: listIn(event.attributes, 'attributes').map(readAttribute) }
  })
}

function readAttribute(value: Json): Attribute {
  if (isObject(value)) {
    const key = value.key ?? ''
    const text = value.value ?? ''
    if (typeof key === 'string' && typeof text === 'string') return [key, text]
  }
  throw new Error('an attribute is not a key and a value')
}

/**
 * Turns the attributes of one whole reply into text, if they are in base64. The form follows the serving node, and
 * forks mix the versions. One attribute cannot tell it, since a key such as `memo` is valid base64 too.
 */
export function decodeAttributes(lists: NodeEvent[][]): void {
  if (!areBase64(lists)) return
  // Keys, addresses and amounts repeat throughout a block.
  const known = new Map<string, string>()
  const decode = (text: string): string => {
    let plain = known.get(text)
    if (plain !== undefined) return plain
    if (!isBase64(text)) throw new Error('some of its attributes are in base64, and some are not')
    plain = Buffer.from(text, 'base64').toString()
    known.set(text, plain)
    return plain
  }
  for (const event of lists.flat()) {
    const sent = event.attributes
    event.attributes = sent.map(([key, value]) => [decode(key), decode(value)])
    const mayBeAltered = event.attributes.some(([key, value]) => key.includes('\ufffd') || value.includes('\ufffd'))
    if (mayBeAltered && !sent.flat().every((text) => isUtf8(Buffer.from(text, 'base64')))) event.base64 = sent
  }
}

function areBase64(lists: NodeEvent[][]): boolean {
  let allFit = true
  for (const list of lists) {
    for (const { attributes } of list) {
      for (const [key] of attributes) {
        const verdict = IS_BASE64.get(key)
        if (verdict !== undefined) return verdict
        allFit &&= isBase64(key) && /^[\x20-\x7e]*$/.test(Buffer.from(key, 'base64').toString('latin1'))
      }
    }
  }
  return allFit
}
