import { decode, Tag } from 'cbor2'
import { type Json, MAX_JSON_DEPTH, storableText } from '#core'
import { accountText, hex } from '../addresses.ts'
import type { RawHolder, RawTokenEvent } from '../raw.ts'
import type { Content } from './contract-rules.ts'
import type { EventLayout } from './schema/event-schema.ts'

const ACCOUNT_TAG = 40307
const ACCOUNT_DATA_KEY = 3

const layout = (name: string, ...texts: string[]): EventLayout => ({
  name,
  columns: [
    ...texts.map((key) => ({ name: key, type: 'text' as const, path: [key] })),
    ...['amount', 'decimals'].map((key) => ({ name: key, type: 'numeric' as const, path: [key] })),
  ],
  amounts: ['amount'],
  accounts: texts.filter((key) => key !== 'memo'),
})

export const tokenLayouts: EventLayout[] = [
  layout('TokenTransfer', 'from', 'to', 'memo'),
  layout('TokenMint', 'target'),
  layout('TokenBurn', 'target'),
  {
    name: 'TokenModuleEvent',
    columns: [
      { name: 'type', type: 'text', path: ['type'] },
      { name: 'details', type: 'jsonb', path: ['details'] },
    ],
  },
]

/** An event of a protocol-level token. */
export function readTokenEvent(event: RawTokenEvent): Content {
  if (event[2] === 'module') {
    const [, , , type, cbor] = event
    return { name: 'TokenModuleEvent', args: { type, details: cborJson(cbor) }, meta: { raw: cbor } }
  }
  if (event[2] === 'transfer') {
    const [, , , amount, decimals, from, to, memo, locks] = event
    const args = { from: written(from), to: written(to), amount, decimals, memo, ...locks }
    return { name: 'TokenTransfer', args, meta: null, ...moved(amount, from, to) }
  }
  const [, , kind, amount, decimals, target] = event
  const args = { target: written(target), amount, decimals }
  return kind === 'mint'
    ? { name: 'TokenMint', args, meta: null, ...moved(amount, undefined, target) }
    : { name: 'TokenBurn', args, meta: null, ...moved(amount, target, undefined) }
}

function written(holder: RawHolder): string | null {
  return holder && accountText(holder[0])
}

/** The chain keeps one balance for all aliases of an account, so movements name the account's own address. */
function moved(amount: string, from?: RawHolder, to?: RawHolder): Pick<Content, 'movement' | 'error'> {
  if (from === null || to === null) {
    return { error: 'The holder is of a kind from a newer protocol, so no balance was changed. Upgrade chainsink.' }
  }
  const account = (holder?: RawHolder): string | null => (holder ? accountText(holder[1] ?? holder[0]) : null)
  return { movement: { tokenId: null, from: account(from), to: account(to), amount: BigInt(amount) } }
}

/** The name in a token's state, without the NULs that pad it to a fixed length. */
export function tokenName(stateCbor: string): string | null {
  const name = (parseCbor(stateCbor) as { name?: unknown } | null)?.name
  return typeof name === 'string' ? storableText(name.replace(/\0+$/, '')) : null
}

function parseCbor(cborHex: string): unknown {
  try {
    return decode(Buffer.from(cborHex, 'hex'), { maxDepth: MAX_JSON_DEPTH / 4 })
  } catch {
    return null
  }
}

/** CBOR as JSON; null when it is damaged or has no JSON form. */
function cborJson(cborHex: string): Json {
  try {
    return toJson(parseCbor(cborHex))
  } catch {
    return null
  }
}

function toJson(value: unknown): Json {
  if (value === null || value === undefined) return null
  if (typeof value === 'string') return storableText(value)
  if (typeof value === 'boolean') return value
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value)
  if (value instanceof Uint8Array) return hex(value)
  if (Array.isArray(value)) return value.map(toJson)
  if (value instanceof Tag) {
    const account = value.tag === ACCOUNT_TAG && value.contents instanceof Map && value.contents.get(ACCOUNT_DATA_KEY)
    if (account instanceof Uint8Array && account.length === 32) return accountText(hex(account))
    return { tag: toJson(value.tag), value: toJson(value.contents) }
  }
  if (value instanceof Date) return value.toJSON()
  if (value instanceof Map) return [...value].map(toJson)
  if (Object.getPrototypeOf(value) !== Object.prototype) return storableText(String(value))
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [storableText(key), toJson(item)]))
}
