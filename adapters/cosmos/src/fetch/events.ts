import { accountIn } from '../addresses.ts'
import type { NodeEvent } from '../node/attributes.ts'
import type { Attribute, RawEvent } from '../raw.ts'
import { moduleOfEvent } from './modules.ts'

const WASMD_KEY = '_contract_address'
const TERRA_KEY = 'contract_address'
const TERRA_TYPES = ['from_contract', 'execute_contract', 'instantiate_contract', 'migrate_contract']
const BANK_TYPES = ['coin_spent', 'coin_received', 'transfer', 'coinbase', 'burn']
/** Two bank events have at least this many attributes together. */
const SHORTEST_MERGED = 4

function isFromContract(type: string): boolean {
  return type === 'wasm' || type === 'from_contract' || type.startsWith('wasm-')
}

/**
 * The key of the address that the chain vouches for. wasmd reserves only its own key and Terra Classic only its own,
 * so a contract can forge the other. The true one always comes first: wasmd's does even when attributes are sorted.
 */
function vouchedKey({ type, attributes }: NodeEvent): string | undefined {
  const mayBeTerra = isFromContract(type) || TERRA_TYPES.includes(type)
  for (const pair of attributes) if (pair[0] === WASMD_KEY || (mayBeTerra && pair[0] === TERRA_KEY)) return pair[0]
  return undefined
}

/** Terra Classic emits each `wasm` event again as `from_contract`. Its oldest blocks have only the latter. */
export function withoutCopies<Event extends NodeEvent>(events: Event[]): Event[] {
  if (!events.some(({ type }) => type === 'from_contract')) return events
  if (events.some(({ type }) => type === 'wasm')) return events.filter(({ type }) => type !== 'from_contract')
  return events.map((event) => (event.type === 'from_contract' ? { ...event, type: 'wasm' } : event))
}

/**
 * An event with its owner, but not yet its place. One into which several of a type were merged gives several.
 * `module` is the owner of an event that is of no contract and of no known module.
 */
export function ownedEvents(event: NodeEvent, module: string): RawEvent[] {
  const { type, attributes, base64 } = event
  const key = vouchedKey(event)
  // Most events are a module's and short, and a backfill meets ten of them for each that it keeps.
  const isPlain = key === undefined && !base64 && attributes.length < SHORTEST_MERGED && !isFromContract(type)
  if (isPlain) return [{ kind: 'event', place: 0, owner: moduleOfEvent(event, module), type, attributes }]
  const opener = key && isFromContract(type) ? key : key || BANK_TYPES.includes(type) ? attributes[0]?.[0] : undefined
  return splitAt(attributes, opener).map((part) => {
    const at = key === undefined ? -1 : part.findIndex(([name]) => name === key)
    const contract = accountIn(part[at]?.[1])
    const owner = contract ?? (isFromContract(type) ? 'wasm' : moduleOfEvent(event, module))
    const owned: RawEvent = {
      kind: 'event',
      place: 0,
      owner,
      type,
      attributes: contract ? part.toSpliced(at, 1) : part,
    }
    if (base64) owned.base64 = base64
    return owned
  })
}

/** Begins a new part wherever `key` comes again. */
function splitAt(attributes: Attribute[], key: string | undefined): Attribute[][] {
  const first = attributes.findIndex(([name]) => name === key)
  if (first === attributes.findLastIndex(([name]) => name === key)) return [attributes]
  const parts: Attribute[][] = [[]]
  for (const [at, pair] of attributes.entries()) {
    if (at > first && pair[0] === key) parts.push([])
    parts.at(-1)?.push(pair)
  }
  return parts
}
