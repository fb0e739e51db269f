import type { JsonObject, Transfer } from '#core'
import type { AssetContracts } from './asset.ts'
import type { ScType, ScValue } from './scval.ts'
import { baseAccount } from './strkey.ts'

export interface TokenLayout {
  /** The addresses after the name. */
  parties: string[]
  /** Up to protocol 22, and in tokens written then, the admin comes before them. */
  mayNameAdmin?: true
  data: [name: string, type: ScType][]
  assetContractsOnly?: true
}

const AMOUNT: TokenLayout['data'] = [['amount', 'i128']]

/** SEP-41 and CAP-67. The asset contract's own spec misses fees and memos, so these are written out. */
export const TOKEN_LAYOUTS: ReadonlyMap<string, TokenLayout> = new Map<string, TokenLayout>([
  ['transfer', { parties: ['from', 'to'], data: AMOUNT }],
  ['mint', { parties: ['to'], mayNameAdmin: true, data: AMOUNT }],
  ['burn', { parties: ['from'], data: AMOUNT }],
  ['clawback', { parties: ['from'], mayNameAdmin: true, data: AMOUNT }],
  ['approve', { parties: ['from', 'spender'], data: [...AMOUNT, ['live_until_ledger', 'u32']] }],
  ['fee', { parties: ['from'], data: AMOUNT, assetContractsOnly: true }],
  ['set_authorized', { parties: ['id'], mayNameAdmin: true, data: [['authorize', 'bool']], assetContractsOnly: true }],
  ['set_admin', { parties: ['admin'], data: [['new_admin', 'address']], assetContractsOnly: true }],
])

export interface TokenEvent {
  name: string
  args: JsonObject
  /** Set only when the emitter is proven to be this asset's contract. */
  asset: string | null
}

function readData(layout: TokenLayout, data: ScValue, args: JsonObject): boolean {
  const listed = layout.data.length === 1 ? [data] : data.items
  if (!data.fields && listed?.length !== layout.data.length) return false
  for (const [at, [name, type]] of layout.data.entries()) {
    const value = data.fields ? data.fields.get(name) : listed?.[at]
    if (value?.type !== type) return false
    args[name] = value.json
  }
  for (const [name, value] of data.fields ?? []) {
    if (name === 'to_muxed_id') {
      // The memo 7 and the memo "7" read the same in JSON.
      if (value.type !== 'void') Object.assign(args, { to_muxed_id: value.json, to_muxed_type: value.type })
    } else if (!layout.data.some(([known]) => known === name)) {
      // Kept apart, so that a key such as `to` cannot replace a topic.
      args.extra ??= {}
      ;(args.extra as JsonObject)[name] = value.json
    }
  }
  return true
}

/** Names the parts of a token event. Types decide, not the count of topics; null when they do not fit. */
export function readTokenEvent(
  contract: string,
  topics: ScValue[],
  data: ScValue,
  assets: AssetContracts,
): TokenEvent | null {
  const name = topics[0]?.type === 'symbol' ? (topics[0].json as string) : ''
  const layout = TOKEN_LAYOUTS.get(name)
  if (!layout) return null
  const last = topics.at(-1)
  const claimed = last?.type === 'string' ? (last.json as string) : null
  const addresses = topics.slice(1, claimed === null ? undefined : -1)
  const namesAdmin = layout.mayNameAdmin && addresses.length > layout.parties.length
  const parties = namesAdmin ? ['admin', ...layout.parties] : layout.parties
  if (addresses.length !== parties.length || addresses.some(({ type }) => type !== 'address')) return null

  const candidate = name === 'fee' ? 'native' : claimed
  const asset = candidate !== null && assets.isContractOf(candidate, contract) ? candidate : null
  if (layout.assetContractsOnly && asset === null) return null

  const args: JsonObject = {}
  for (const [at, party] of parties.entries()) args[party] = addresses[at]?.json
  if (!readData(layout, data, args)) return null
  // Only a fee can be negative: that is its refund.
  if (name !== 'fee' && (args.amount as string | undefined)?.startsWith('-')) return null
  if (asset !== null) args.asset = asset
  else if (claimed !== null) args.claimed_asset = claimed
  return { name, args, asset }
}

/** What a token event does to balances; null when it moves nothing. */
export function movementOf({ name, args, asset }: TokenEvent): Pick<Transfer, 'from' | 'to' | 'amount'> | null {
  if (name === 'approve' || typeof args.amount !== 'string') return null
  // An issuer holds no balance. Up to protocol 22 its payments were transfers, not mints and burns.
  const holder = (address: unknown): string | null => {
    const account = typeof address === 'string' ? baseAccount(address) : null
    return account !== null && asset?.endsWith(account) ? null : account
  }
  const [from, to, amount] = [holder(args.from), holder(args.to), BigInt(args.amount)]
  if (from === null && to === null) return null
  return amount < 0n ? { from: to, to: from, amount: -amount } : { from, to, amount }
}
