import type { Adapter, EventPatterns, SourceDefinition } from '#core'

export type AdapterSpelling = Pick<Adapter, 'spellAddress' | 'spellHash' | 'eventPatterns'>

/** How one source writes what users type. The same object serves until the source's config changes. */
export interface Spelling extends Pick<Adapter, 'spellAddress' | 'spellHash'> {
  /** The addresses and patterns of each named contract. */
  contracts: Map<string, string[]>
  eventPatterns?: EventPatterns
}

export function spellingFor(adapter: AdapterSpelling, definition: SourceDefinition): Spelling {
  const contracts = new Map<string, string[]>()
  for (const { name, address } of definition.contracts) {
    if (name !== undefined) contracts.set(name, [...(contracts.get(name) ?? []), ...address])
  }
  return {
    contracts,
    spellAddress: (text) => adapter.spellAddress(text),
    spellHash: (text) => adapter.spellHash(text),
    eventPatterns: adapter.eventPatterns?.(definition),
  }
}
