import type { SourceDefinition } from '#core'
import { unmuxed } from '../addresses.ts'
import type { FetchScope } from '../raw.ts'

/** Topics are never sent to the node, whose topic filters are easy to get wrong: only addresses select. */
export function selectorsOf({
  contracts,
  transactions,
}: Pick<SourceDefinition, 'contracts' | 'transactions'>): string[] {
  const paths = (root: string, addresses: string[]): string[] =>
    (addresses.includes('*') ? ['*'] : [...new Set(addresses)].sort()).map((address) => `${root}/${address}`)
  const emitters = contracts.flatMap((contract) => contract.address)
  const parties = transactions === true ? ['*'] : (transactions || []).map(unmuxed)
  return [...paths('events', emitters), ...paths('transactions', parties)]
}

export function selectionOf(selectors: readonly string[]): FetchScope {
  const under = (root: string): Set<string> =>
    new Set(selectors.filter((path) => path.startsWith(root)).map((path) => path.slice(root.length)))
  const contracts = under('events/')
  const parties = under('transactions/')
  return {
    contracts: contracts.has('*') ? null : contracts,
    transactions: parties.has('*') || (parties.size > 0 && parties),
  }
}
