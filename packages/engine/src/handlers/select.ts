import { type Adapter, addressTest, type ContractConfig, entryTest, marksOf } from '#core'
import type { HandlerEvent, Selector } from './types.ts'

/** What a selector's `source` and `contract` are read against. */
export interface SourceScope extends Pick<Adapter, 'spellAddress'> {
  name: string
  contracts: ContractConfig[]
}

export type EventTest = (event: HandlerEvent) => boolean

/** Null when the source has no such contract. */
function contractTest(contract: string, { contracts, spellAddress }: SourceScope): EventTest | null {
  const named = contracts.filter(({ name }) => name === contract)
  if (named.length > 0) return entryTest(named)
  const spelled = spellAddress(contract)
  if (spelled === null) return null
  // Any address may turn out to be a factory's child.
  const mayHave = contracts.some((entry) => marksOf(entry).length > 0 || addressTest(entry.address)(spelled))
  return mayHave ? (event) => event.contract === spelled : null
}

/** Null when the selector can take none of this source's events. */
export function selecting(selector: Selector, scope: SourceScope): EventTest | null {
  const { source = scope.name, contract, event: name, kind, includeFailed = false } = selector
  const isWanted = contract === undefined ? () => true : contractTest(contract, scope)
  if (source !== scope.name || !isWanted) return null
  return (event) =>
    (name === undefined || event.name === name) &&
    (kind === undefined || event.kind === kind) &&
    (event.success || includeFailed) &&
    isWanted(event)
}

/** The items that concern a source, each with its test. */
export function forSource<Item extends { selector: Selector }>(
  items: Item[],
  scope: SourceScope,
): (Item & { takes: EventTest })[] {
  return items.flatMap((item) => {
    const takes = selecting(item.selector, scope)
    return takes ? [{ ...item, takes }] : []
  })
}

/** The event names that the items can take; null for any. */
export function namesIn(items: { selector: Selector }[]): string[] | null {
  const names = items.flatMap(({ selector }) => selector.event ?? [])
  return names.length === items.length ? names : null
}
