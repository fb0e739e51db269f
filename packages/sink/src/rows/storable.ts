import { createHash } from 'node:crypto'
import { type DecodedEvent, type Json, type JsonObject, storableText } from '#core'

/** Four keys of this size still fit one B-tree entry. */
const MAX_KEY_BYTES = 600
const KEPT_CHARACTERS = 100

/**
 * Text for an indexed column. What is too long or holds a character that PostgreSQL refuses
 * keeps its beginning and gains a digest of the whole, so that different keys stay different.
 */
export function storableKey(text: string): string {
  const fits = text.length <= MAX_KEY_BYTES / 3 || Buffer.byteLength(text) <= MAX_KEY_BYTES
  if (fits && text.isWellFormed() && !text.includes('\0')) return text
  const digest = createHash('sha256').update(text, 'utf16le').digest('hex')
  return `${storableText(text.slice(0, KEPT_CHARACTERS))}…${digest}`
}

// JSON.stringify escapes NUL and lone surrogates, but no valid pair. Other escapes are matched only to be passed over.
const ESCAPE = /\\(?:(u0000|ud[89a-f][0-9a-f]{2})|.)/g

function replaceRefusedEscapes(json: string): string {
  return json.includes('\\u') ? json.replace(ESCAPE, (whole, refused) => (refused ? '\ufffd' : whole)) : json
}

/** JSON text that jsonb accepts; null for SQL's null. */
export function storableJson(value: Json): string | null {
  return value === null ? null : replaceRefusedEscapes(JSON.stringify(value))
}

export interface StorableEvent {
  name: string | null
  args: string | null
  meta: string | null
}

/** An event's free-form columns. If any must be altered, `meta.original` holds the exact event as JSON text. */
export function storableEvent(event: DecodedEvent): StorableEvent {
  const exactArgs = event.args === null ? null : JSON.stringify(event.args)
  const exactMeta = event.meta === null ? null : JSON.stringify(event.meta)
  const name = event.name === null ? null : storableKey(event.name)
  const args = exactArgs === null ? null : replaceRefusedEscapes(exactArgs)
  const meta = exactMeta === null ? null : replaceRefusedEscapes(exactMeta)
  const keysFit =
    storableKey(event.contract) === event.contract && storableKey(event.txHash ?? '') === (event.txHash ?? '')
  if (keysFit && name === event.name && args === exactArgs && meta === exactMeta) return { name, args, meta }
  const original: JsonObject = {
    contract: event.contract,
    tx_hash: event.txHash,
    name: event.name,
    args: event.args,
    meta: event.meta,
  }
  return { name, args, meta: storableJson({ ...event.meta, original: JSON.stringify(original) }) }
}
