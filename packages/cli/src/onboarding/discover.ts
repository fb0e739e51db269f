import { askSource, sentence } from '#app/service'
import {
  type ChainCursor,
  type DiscoveredContract,
  type JsonObject,
  networkDifference,
  type SourceSettings,
} from '#core'

const REACH_MS = 20_000
/** Finding a creation block takes some 30 requests, one after the other. */
const LOOKUP_MS = 60_000

export interface Discovery extends Pick<DiscoveredContract, 'name' | 'standard' | 'abi'> {
  /** Null when the node was not reached. */
  cursor: ChainCursor | null
  creationBlock: number | null
  /** Further keys that the entry needs. */
  keys?: JsonObject
  notes: string[]
}

/** Asks a source's node about its one contract. Whatever fails becomes a note. */
export async function discover(settings: SourceSettings, expected: Record<string, string> = {}): Promise<Discovery> {
  const found: Discovery = { cursor: null, creationBlock: null, notes: [] }
  const attempt = async (
    what: string,
    timeoutMs: number,
    work: Parameters<typeof askSource<void>>[2],
  ): Promise<void> => {
    await askSource(settings, { timeoutMs }, work).catch((error) => found.notes.push(`${what}: ${sentence(error)}`))
  }

  await attempt('The node could not be reached, so nothing was looked up', REACH_MS, async (source, signal) => {
    found.cursor = await source.cursor(signal)
  })
  if (!found.cursor) return found
  const difference = networkDifference(expected, found.cursor.network)
  if (difference) found.notes.push(`The node does not serve ${settings.name}: ${difference}.`)

  // A pattern such as `*` is no address.
  const address = settings.adapter.spellAddress(settings.definition.contracts[0]?.address[0] ?? '')
  if (address === null) return found
  let isThere = true
  await attempt('The contract could not be looked up', LOOKUP_MS, async (source, signal) => {
    const { exists, note, findKeys, ...contract } = (await source.discoverContract?.(address, signal)) ?? {
      exists: null,
    }
    isThere = exists !== false
    if (!isThere) found.notes.push(`${settings.name} has no contract at ${address}. Check the address and the network.`)
    if (note) found.notes.push(note)
    Object.assign(found, contract)
    found.keys = await findKeys?.()
  })
  if (!isThere) return found
  await attempt('Its creation block could not be found', LOOKUP_MS, async (source, signal) => {
    found.creationBlock = (await source.creationBlock?.(signal)) ?? null
  })
  return found
}
