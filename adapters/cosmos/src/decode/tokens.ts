import { createHash } from 'node:crypto'
import { type Fact, isObject, type Json, type Transfer } from '#core'
import { accountIn } from '../addresses.ts'
import type { Standard } from '../config.ts'
import { type Attribute, attribute, type RawEvent, type RawItem } from '../raw.ts'
import { contractAction } from './protobuf/messages.ts'

export type Movement = Pick<Transfer, 'tokenId' | 'from' | 'to' | 'amount'>

/** The attributes that name the two sides; none for a mint's sender or a burn's receiver. */
interface Sides {
  from?: string
  to?: string
}

const BOTH: Sides = { from: 'from', to: 'to' }
const NFT_SIDES: Sides = { from: 'sender', to: 'recipient' }

/** By `action`. In CW20, `by` is only the spender of an allowance. */
export const TOKEN_EVENTS: Record<Standard, Map<string, Sides>> = {
  cw20: new Map([
    ['transfer', BOTH],
    ['send', BOTH],
    ['transfer_from', BOTH],
    ['send_from', BOTH],
    ['mint', { to: 'to' }],
    ['burn', { from: 'from' }],
    ['burn_from', { from: 'from' }],
  ]),
  cw721: new Map([
    ['transfer_nft', NFT_SIDES],
    ['send_nft', NFT_SIDES],
    ['mint', { to: 'owner' }],
    ['burn', { from: 'sender' }],
  ]),
}

const U128_END = 2n ** 128n

/** Whether a row claims to move such tokens. It may yet lack what the standard asks for. */
export function mayMove(standard: Standard, item: RawItem): boolean {
  if (item.kind === 'event') {
    const actions = TOKEN_EVENTS[standard]
    return item.type === 'wasm' && item.attributes.some(([key, value]) => key === 'action' && actions.has(value))
  }
  if (standard !== 'cw20' || contractAction(item.type ?? '') !== 'instantiate') return false
  return Buffer.from(item.bytes ?? '', 'base64').includes('initial_balances')
}

/** What an event that `mayMove` moves; null when it does not follow the standard. */
export function readMovements(standard: Standard, { owner, attributes }: RawEvent): Movement[] | null {
  if (!accountIn(owner)) return null
  const actions = TOKEN_EVENTS[standard]
  const movements: Movement[] = []
  for (const part of partsOf(attributes)) {
    const sides = actions.get(attribute(part, 'action') ?? '')
    if (!sides) continue
    const movement = readMovement(standard, sides, part)
    if (!movement) return null
    movements.push(movement)
  }
  return movements
}

/** The attributes of each `action`, for a contract that reports several in one event. */
function partsOf(attributes: Attribute[]): Attribute[][] {
  const starts = attributes.flatMap(([key], at) => (key === 'action' ? at : []))
  if (starts.length === 1) return [attributes]
  const isSorted = attributes.every(([key], at) => key >= (attributes[at - 1]?.[0] ?? ''))
  if (!isSorted) return starts.map((start, at) => attributes.slice(start, starts[at + 1]))
  // Under another contract's call they are sorted by key, stably. Only a key that every action has can be dealt out.
  const byKey = new Map<string, Attribute[]>()
  for (const pair of attributes) byKey.set(pair[0], [...(byKey.get(pair[0]) ?? []), pair])
  const shared = [...byKey.values()].filter(({ length }) => length === starts.length)
  return starts.map((_, at) => shared.map((pairs) => pairs[at] as Attribute))
}

function readMovement(standard: Standard, sides: Sides, attributes: Attribute[]): Movement | null {
  const from = sides.from ? accountIn(soleValue(attributes, sides.from)) : null
  const to = sides.to ? accountIn(soleValue(attributes, sides.to)) : null
  if ((sides.from && !from) || (sides.to && !to)) return null
  const tokenId = soleValue(attributes, 'token_id') ?? null
  if (standard === 'cw721') return tokenId === null ? null : { tokenId, from, to, amount: 1n }
  const amount = amountIn(soleValue(attributes, 'amount'))
  return amount === null || tokenId !== null ? null : { tokenId, from, to, amount }
}

/** Undefined for a key that is missing, or that has two different values. */
function soleValue(attributes: Attribute[], key: string): string | undefined {
  const first = attribute(attributes, key)
  return attributes.some((pair) => pair[0] === key && pair[1] !== first) ? undefined : first
}

function amountIn(value: Json | undefined): bigint | null {
  if (typeof value !== 'string' || !/^\d{1,39}$/.test(value)) return null
  const amount = BigInt(value)
  return amount < U128_END ? amount : null
}

/** A CW20 token emits nothing for the balances that it starts with. Null when they cannot be read. */
export function initialBalances(args: Json): Movement[] | null {
  const list = isObject(args) ? args.initial_balances : undefined
  if (!Array.isArray(list)) return list === undefined || list === null ? [] : null
  const mints: Movement[] = []
  for (const entry of list) {
    const to = isObject(entry) ? accountIn(entry.address) : null
    const amount = isObject(entry) ? amountIn(entry.amount) : null
    if (to === null || amount === null) return null
    mints.push({ tokenId: null, from: null, to, amount })
  }
  return mints
}

/** Who holds an NFT after a movement. An id can be any text, and a fact's key must be short and plain. */
export function ownerFact(contract: string, { tokenId, to }: Movement): Fact {
  const id = tokenId ?? ''
  const plain = /^[\w.-]{0,64}$/.test(id) ? id : `#${createHash('sha256').update(id, 'utf16le').digest('hex')}`
  return { key: `owner/${contract}/${plain}`, value: to }
}
