import {
  type ColumnType,
  type EventShape,
  isObject,
  type Json,
  type JsonObject,
  parseExact,
  type Transfer,
} from '#core'
import { isAccountId } from '../addresses.ts'
import type { NearContract, Standard } from '../config.ts'

export type Movement = Pick<Transfer, 'tokenId' | 'from' | 'to' | 'amount'>

/** The fields of a `data` element that name the two sides; none for a mint's sender or a burn's receiver. */
interface TokenEvent {
  standard: Standard
  from?: string
  to?: string
}

const U128_END = 2n ** 128n

const LAYOUTS: Record<Standard, { prefix: string; columns: Record<string, ColumnType> }> = {
  nep141: { prefix: 'ft', columns: { amount: 'numeric' } },
  nep171: { prefix: 'nft', columns: { token_ids: 'jsonb', authorized_id: 'text' } },
  nep245: { prefix: 'mt', columns: { token_ids: 'jsonb', amounts: 'jsonb', authorized_id: 'text' } },
}

const TOKEN_EVENTS = new Map(
  (Object.keys(LAYOUTS) as Standard[]).flatMap((standard): [string, TokenEvent][] => [
    [`${LAYOUTS[standard].prefix}_mint`, { standard, to: 'owner_id' }],
    [`${LAYOUTS[standard].prefix}_burn`, { standard, from: 'owner_id' }],
    [`${LAYOUTS[standard].prefix}_transfer`, { standard, from: 'old_owner_id', to: 'new_owner_id' }],
  ]),
)

/** The built-in standard that has a mint, transfer or burn of this name. */
export function standardNaming(name: string | null): Standard | undefined {
  return TOKEN_EVENTS.get(name ?? '')?.standard
}

/** The built-in standard that defines this event; null when the claim or the name is another. */
export function standardOf(claimed: Json | undefined, name: string | null): Standard | null {
  const isMetadata = name === 'contract_metadata_update' || name === 'nft_metadata_update'
  const standard = isMetadata ? 'nep171' : standardNaming(name)
  return standard && standard === claimed ? standard : null
}

/** What an event of a built-in standard moves. An element that is not valid moves nothing, and is counted. */
export function movementsOf(name: string, data: Json): { movements: Movement[]; invalid: number } {
  const event = TOKEN_EVENTS.get(name)
  if (!event) return { movements: [], invalid: 0 }
  // Deployed contracts also log one bare element, or the array as a string of JSON.
  const unwrapped = typeof data === 'string' ? parseExact(data) : data
  const read = (Array.isArray(unwrapped) ? unwrapped : [unwrapped]).map((element) =>
    isObject(element) ? readElement(event, element) : null,
  )
  return { movements: read.flatMap((moved) => moved ?? []), invalid: read.filter((moved) => !moved).length }
}

function readElement(event: TokenEvent, element: JsonObject): Movement[] | null {
  const from = sideOf(element, event.from)
  const to = sideOf(element, event.to)
  if (from === undefined || to === undefined) return null
  if (event.standard === 'nep141') {
    const amount = amountOf(element.amount)
    return amount === null ? null : [{ tokenId: null, from, to, amount }]
  }
  const ids = element.token_ids
  if (!Array.isArray(ids)) return null
  const amounts = event.standard === 'nep171' ? ids.map(() => 1) : element.amounts
  if (!Array.isArray(amounts) || amounts.length !== ids.length) return null
  const movements: Movement[] = []
  for (const [at, tokenId] of ids.entries()) {
    const amount = amountOf(amounts[at])
    if (typeof tokenId !== 'string' || amount === null) return null
    movements.push({ tokenId, from, to, amount })
  }
  return movements
}

/** Null when the event has no such side, undefined when it is no account. */
function sideOf(element: JsonObject, field: string | undefined): string | null | undefined {
  if (!field) return null
  const account = element[field]
  return isAccountId(account) ? account : undefined
}

export function amountOf(value: Json | undefined): bigint | null {
  const digits = Number.isSafeInteger(value) ? String(value) : value
  if (typeof digits !== 'string' || !/^\d{1,39}$/.test(digits)) return null
  const amount = BigInt(digits)
  return amount < U128_END ? amount : null
}

const LEGACY_LOGS: [pattern: RegExp, event: string][] = [
  [/^(?:Transfer|Refund) (?<amount>\d+) from (?<old_owner_id>\S+) to (?<new_owner_id>\S+)$/, 'ft_transfer'],
  [/^Deposit (?<amount>\d+) (?:yocto)?NEAR to (?<owner_id>\S+)$/, 'ft_mint'],
  [/^Withdraw (?<amount>\d+) (?:yocto)?NEAR from (?<owner_id>\S+)$/, 'ft_burn'],
]

/** The NEP-141 event that a text log of an older token, such as wrap.near, stands for. */
export function legacyEvent(log: string): { name: string; data: Json } | null {
  for (const [pattern, name] of LEGACY_LOGS) {
    const element = pattern.exec(log)?.groups
    if (element) return { name, data: [{ ...element }] }
  }
  return null
}

export function describeTokenEvents(contract: NearContract): EventShape[] {
  const { name: contractName, address: addresses, events } = contract
  if (!contractName) return []
  const standards = [...(contract.standard ?? []), ...(contract.legacy_logs ? ['nep141'] : [])]
  return [...TOKEN_EVENTS]
    .filter(([name, { standard }]) => standards.includes(standard) && (events?.includes(name) ?? true))
    .map(([name, { standard, from, to }]) => {
      const sides = [from, to].flatMap((side): [string, ColumnType][] => (side ? [[side, 'text']] : []))
      const types: [string, ColumnType][] = [...sides, ...Object.entries(LAYOUTS[standard].columns), ['memo', 'text']]
      const columns = types.map(([column, type]) => ({ name: column, type, path: [column] }))
      const layout = { name, match: { meta: { standard } }, each: [], columns }
      return {
        contractName,
        addresses,
        kind: 'event',
        ...layout,
        ...(standard === 'nep141' && { amounts: ['amount'] }),
      }
    })
}
