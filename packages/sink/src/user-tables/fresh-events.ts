import { setImmediate } from 'node:timers/promises'
import type { DecodedEvent, Json, JsonObject } from '#core'
import { storableEvent, storableKey } from '../rows/storable.ts'
import type { EventBlock } from '../write/projection.ts'
import { isStorable } from './cells.ts'
import { PAGE_EVENTS, type StoredEvent } from './events.ts'

/** Stands for a value that storing would change in more than the order of its keys. */
const ALTERED = Symbol('altered')
const MOST_KNOWN_ORDERS = 1000

/**
 * The events of decoded blocks exactly as `storedEvents` will give them, so that a replay makes the same rows.
 * They share no object with the blocks. With `names`, only those so named are given.
 */
export function* eventsOf(source: string, blocks: EventBlock[], names: string[] | null = null): Generator<StoredEvent> {
  for (const block of blocks) {
    const hash = block.hash === null ? null : storableKey(block.hash)
    for (const event of block.events) {
      const name = event.name === null ? null : storableKey(event.name)
      if (names && (name === null || !names.includes(name))) continue
      const contract = storableKey(event.contract)
      const txHash = event.txHash === null ? null : storableKey(event.txHash)
      let args = asJsonb(event.args)
      let meta = asJsonb(event.meta)
      const keysFit = name === event.name && contract === event.contract && txHash === event.txHash
      if (!keysFit || args === ALTERED || meta === ALTERED) [args, meta] = alteredColumns(event)
      yield {
        source,
        block_number: block.number,
        event_index: String(event.index),
        block_hash: hash,
        block_time: new Date(block.time),
        tx_hash: txHash,
        contract,
        kind: event.kind,
        name,
        args,
        success: event.success,
        meta: (meta ?? {}) as JsonObject,
      }
    }
  }
}

/** The same in pages, between which the process's sockets have their turn. */
export async function* freshPages(
  source: string,
  blocks: EventBlock[],
  names: string[] | null,
): AsyncGenerator<StoredEvent[]> {
  let page: StoredEvent[] = []
  for (const event of eventsOf(source, blocks, names)) {
    if (page.push(event) < PAGE_EVENTS) continue
    yield page
    page = []
    await setImmediate()
  }
  if (page.length > 0) yield page
}

function alteredColumns(event: DecodedEvent): [args: Json, meta: Json] {
  const { args, meta } = storableEvent(event)
  const inOrder = (_key: string, value: Json): Json =>
    typeof value !== 'object' || value === null || Array.isArray(value)
      ? value
      : Object.fromEntries(Object.entries(value).sort(([a], [b]) => compareKeys(a, b)))
  return [JSON.parse(args ?? 'null', inOrder), JSON.parse(meta ?? 'null', inOrder)]
}

/** A copy with jsonb's order of keys. Anything out of the ordinary is left to `alteredColumns`. */
function asJsonb(value: Json | undefined): Json | typeof ALTERED {
  if (typeof value === 'string') return isStorable(value) ? value : ALTERED
  if (value === null || typeof value === 'boolean') return value
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0) ? value : ALTERED
  if (typeof value !== 'object') return ALTERED
  if (Array.isArray(value)) {
    const items = Array.from(value, asJsonb)
    return items.includes(ALTERED) ? ALTERED : (items as Json[])
  }
  const keys = Object.getPrototypeOf(value) === Object.prototype ? jsonbOrder(Object.keys(value)) : null
  if (!keys) return ALTERED
  const members: JsonObject = {}
  for (const key of keys) {
    if (value[key] === undefined) continue
    const member = asJsonb(value[key])
    if (member === ALTERED) return ALTERED
    members[key] = member
  }
  return members
}

/** By an object's first key. Most events have the keys of one that came before. */
const knownOrders = new Map<string | undefined, { given: string[]; sorted: string[] }>()

/** Null if a key cannot simply be copied. */
function jsonbOrder(keys: string[]): string[] | null {
  const known = knownOrders.get(keys[0])
  if (known?.given.length === keys.length && known.given.every((key, at) => key === keys[at])) return known.sorted
  if (keys.includes('__proto__') || !keys.every(isStorable)) return null
  const sorted = keys.toSorted(compareKeys)
  if (knownOrders.size >= MOST_KNOWN_ORDERS) knownOrders.clear()
  knownOrders.set(keys[0], { given: keys, sorted })
  return sorted
}

/** jsonb puts shorter keys first, and those of one length in the order of their bytes. */
function compareKeys(a: string, b: string): number {
  return Buffer.byteLength(a) - Buffer.byteLength(b) || Buffer.compare(Buffer.from(a), Buffer.from(b))
}
