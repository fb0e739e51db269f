import { type Adapter, addressTest, type ContractConfig } from '#core'
import type { HandlerEvent, Selector } from './types.ts'

/** What a selector's `source` and `contract` are read against. */
export interface SourceScope extends Pick<Adapter, 'spellAddress'> {
  name: string
  contracts: ContractConfig[]
}

export type EventTest = (event: HandlerEvent) => boolean

function addressesOf(contract: string, { contracts, spellAddress }: SourceScope): string[] {
  const named = contracts.filter(({ name }) => name === contract).flatMap(({ address }) => address)
  if (named.length > 0) return named
  const spelled = spellAddress(contract)
  return spelled !== null && addressTest(contracts.flatMap(({ address }) => address))(spelled) ? [spelled] : []
}

/** Null when the selector can take none of this source's events. */
export function selecting(selector: Selector, scope: SourceScope): EventTest | null {
  const { source = scope.name, contract, event: name, kind, includeFailed = false } = selector
  const addresses = contract === undefined ? ['*'] : addressesOf(contract, scope)
  if (source !== scope.name || addresses.length === 0) return null
  const isWanted = addressTest(addresses)
  return (event) =>
    (name === undefined || event.name === name) &&
    (kind === undefined || event.kind === kind) &&
    (event.success || includeFailed) &&
    isWanted(event.contract)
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
