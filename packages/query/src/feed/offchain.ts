import { readOffchain, type StoredEntry } from '#sink/feed'
import { isAmong } from '../filter/conditions.ts'
import { type Filter, selectsChain, selectsSource } from '../filter/filter.ts'
import type { Snapshot } from '../read/snapshot.ts'
import type { SourceView } from '../read/source-view.ts'

/** A message that is on no chain. */
export interface OffchainMessage {
  /** A JSON object, as it came. */
  json: string
  /** Its entry's position and stamp, which no other message has, even after a failover. */
  stamp: string
  type: string
  address: string | null
  chainId: string | null
  /** Those of the network that its `chainId` names, or all if it names none. */
  sources: SourceView[]
  /** The same, or all if no source is of that network: those in whose spelling its address is read. */
  spellers: SourceView[]
}

const BYTES_AT_ONCE = 2_000_000

/** The messages of those entries that have one, or of the first few if they are large. */
export async function readMessages(
  snapshot: Snapshot,
  entries: StoredEntry[],
): Promise<Map<StoredEntry, OffchainMessage>> {
  const messages = new Map<StoredEntry, OffchainMessage>()
  const positions = entries.filter(({ type }) => type === 'offchain').map(({ position }) => position)
  if (positions.length === 0) return messages
  const bodies = await readOffchain(snapshot, positions, BYTES_AT_ONCE)
  const sources = await snapshot.sources()
  for (const entry of entries) {
    const body = bodies.get(entry.position)
    if (body !== undefined) messages.set(entry, offchainMessage(body, entry, sources))
  }
  return messages
}

function offchainMessage(json: string, { position, basis }: StoredEntry, sources: SourceView[]): OffchainMessage {
  const { type, address = null, chainId: written = null } = JSON.parse(json)
  const chainId = written === null ? null : String(written)
  const own = sources.filter((source) => chainId === null || source.chainId === chainId)
  return {
    json,
    stamp: `${position}-${basis?.stamp}`,
    type,
    address,
    chainId,
    sources: own,
    spellers: own.length > 0 ? own : sources,
  }
}

/** Only a filter that asks for such messages takes any. Its blocks and times do not apply to them. */
export function takesOffchain(filter: Filter, message: OffchainMessage): boolean {
  const { type, address, chainId, sources, spellers } = message
  if (!filter.offchain) return false
  const { addresses, types } = filter.offchain
  if (types && !types.includes(type)) return false
  if (chainId !== null && !selectsChain(filter, chainId)) return false
  if (filter.sources && !sources.some(({ name }) => selectsSource(filter, name))) return false
  if (!addresses) return true
  if (address === null) return false
  return addresses.includes(address) || spellers.some((source) => isAmong(address, addresses, source.spelling))
}
