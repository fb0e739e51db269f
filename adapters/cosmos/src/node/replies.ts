import { isObject, type Json, type JsonObject } from '#core'
import { spellHash } from '../addresses.ts'

export interface Status {
  chainId: string
  earliest: number
  latest: number
  /** Null before the first block. */
  hash: string | null
  time: number
  indexesTransactions: boolean
}

export interface Header {
  chainId: string
  height: number
  hash: string
  /** Null for a chain's first block. */
  parentHash: string | null
  time: string
  proposer: string | null
}

export function objectIn(value: unknown): JsonObject {
  return isObject(value) ? value : {}
}

/** Nodes send 64-bit numbers as text, and smaller ones as numbers. */
export function wholeNumber(value: unknown): number | null {
  const number = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value
  return Number.isSafeInteger(number) ? (number as number) : null
}

/** Go writes an empty list as null. Anything else that is no list is refused. */
export function listIn(value: Json | undefined, name: string): Json[] {
  if (value === null || value === undefined) return []
  if (Array.isArray(value)) return value
  throw new Error(`${name} is not a list`)
}

function hashIn(value: unknown): string | null {
  return typeof value === 'string' ? spellHash(value) : null
}

export function readStatus(result: unknown): Status | null {
  const node = objectIn(objectIn(result).node_info)
  const sync = objectIn(objectIn(result).sync_info)
  const latest = wholeNumber(sync.latest_block_height)
  if (typeof node.network !== 'string' || node.network === '' || latest === null) return null
  return {
    chainId: node.network,
    earliest: Math.min(latest, wholeNumber(sync.earliest_block_height) ?? 0),
    latest,
    hash: hashIn(sync.latest_block_hash),
    time: Date.parse(String(sync.latest_block_time)),
    indexesTransactions: objectIn(node.other).tx_index !== 'off',
  }
}

/** Throws unless it is the header of this height on this chain. */
export function readHeader(blockId: unknown, value: unknown, height: number, chainId: string | undefined): Header {
  const header = objectIn(value)
  const hash = hashIn(objectIn(blockId).hash)
  const { time, proposer_address: proposer, chain_id: found } = header
  if (wholeNumber(header.height) !== height) throw new Error(`its height is ${JSON.stringify(header.height)}`)
  if (typeof found !== 'string' || found !== chainId) throw new Error(`its chain id is ${JSON.stringify(found)}`)
  if (hash === null) throw new Error('it has no hash')
  if (typeof time !== 'string' || Number.isNaN(Date.parse(time))) throw new Error('it has no time')
  const parentHash = hashIn(objectIn(header.last_block_id).hash)
  return { chainId: found, height, hash, parentHash, time, proposer: typeof proposer === 'string' ? proposer : null }
}
