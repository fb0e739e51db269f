import {
  type Adapter,
  type ContractConfig,
  type EventPattern,
  type EventPatterns,
  listedAddresses,
  type MessageFormat,
  marksOf,
  type OriginalEvent,
  type SourceDefinition,
  type StoredEventParts,
} from '#core'

export type AdapterSpelling = Pick<
  Adapter,
  'spellAddress' | 'spellHash' | 'eventPatterns' | 'originalEvent' | 'messageFormats'
>

/** How one source writes what users type. The same object serves until the source's config changes. */
export interface Spelling extends Pick<Adapter, 'spellAddress' | 'spellHash'> {
  /** The addresses and patterns of each named contract. */
  contracts: Map<string, string[]>
  /** The `[[contracts]]` entries, with those added at run time. */
  entries: ContractConfig[]
  eventPatterns?: EventPatterns
  originalEvent?(event: StoredEventParts): OriginalEvent | undefined
  formats?: Record<string, MessageFormat | null>
}

export function spellingFor(adapter: AdapterSpelling, definition: SourceDefinition): Spelling {
  const contracts = new Map<string, string[]>()
  for (const entry of definition.contracts) {
    const { name } = entry
    if (name !== undefined) contracts.set(name, [...(contracts.get(name) ?? []), ...listedAddresses(entry)])
  }
  const adapterPatterns = adapter.eventPatterns?.(definition)
  const markedAs = (names: readonly string[]): EventPattern[] =>
    definition.contracts
      .filter(({ name }) => name !== undefined && names.includes(name))
      .flatMap(marksOf)
      .map(({ key, value }) => ({ values: [{ column: 'meta', path: [key], anyOf: [value] }] }))
  return {
    contracts,
    entries: definition.contracts,
    formats: adapter.messageFormats?.(definition),
    spellAddress: (text) => adapter.spellAddress(text),
    spellHash: (text) => adapter.spellHash(text),
    originalEvent: (event) => adapter.originalEvent?.(definition.contracts, event),
    eventPatterns: (parameter, values) => [
      ...(parameter === 'contract' ? markedAs(values) : []),
      ...(adapterPatterns?.(parameter, values) ?? []),
    ],
  }
}
