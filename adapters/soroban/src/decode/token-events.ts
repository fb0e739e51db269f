import type { JsonObject } from '#core'
import type { AssetContracts } from './asset.ts'
import type { ScValue } from './scval.ts'
import { type Field, type TokenLayout, UNSIGNED_TYPES } from './standards.ts'

export interface TokenEvent {
  layout: TokenLayout
  args: JsonObject
  /** Set only when the emitter is proven to be this asset's contract. */
  asset: string | null
}

/** Copies values into `args` under their fields' names; false when one is missing or of another type. */
function readFields(fields: Field[], values: (ScValue | undefined)[] | undefined, args: JsonObject): boolean {
  if (values?.length !== fields.length) return false
  for (const [at, [name, type]] of fields.entries()) {
    const value = values[at]
    const fits = type === 'unsigned' ? UNSIGNED_TYPES.some((one) => one === value?.type) : value?.type === type
    if (!fits) return false
    args[name] = value?.json
  }
  return true
}

function readData(layout: TokenLayout, data: ScValue, args: JsonObject): boolean {
  const { fields } = data
  if (!fields) return readFields(layout.data, layout.data.length === 1 ? [data] : data.items, args)
  const named = layout.data.map(([name]) => fields.get(name))
  if (!readFields(layout.data, named, args)) return false
  for (const [name, value] of fields) {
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
  layout: TokenLayout,
  contract: string,
  topics: ScValue[],
  data: ScValue,
  assets: AssetContracts,
): TokenEvent | null {
  if (topics[0]?.type !== 'symbol') return null
  const last = topics.at(-1)
  const claimed = layout.standard === 'sep41' && last?.type === 'string' ? (last.json as string) : null
  const values = topics.slice(1, claimed === null ? undefined : -1)
  const namesAdmin = layout.mayNameAdmin && values.length > layout.topics.length
  const args: JsonObject = {}
  if (!readFields(namesAdmin ? [['admin', 'address'], ...layout.topics] : layout.topics, values, args)) return null

  const isFee = layout.name === 'fee'
  const candidate = isFee ? 'native' : claimed
  const asset = candidate !== null && assets.isContractOf(candidate, contract) ? candidate : null
  if (layout.assetContractsOnly && asset === null) return null
  if (!readData(layout, data, args)) return null
  // Only a fee can be negative: that is its refund.
  if (!isFee && ((args.amount ?? args.shares) as string | undefined)?.startsWith('-')) return null
  if (asset !== null) args.asset = asset
  else if (claimed !== null) args.claimed_asset = claimed
  return { layout, args, asset }
}
