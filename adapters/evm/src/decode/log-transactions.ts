import type { Log } from '../packed-logs.ts'
import type { Block } from '../raw.ts'
import { type Contract, planner, topicFilters } from './contracts.ts'

export type WantsTransaction = (log: Log, children: Block['children']) => boolean

/**
 * Whether a log's row has `meta.transaction`; null where no entry asks for that. Fetching and decoding must agree,
 * so both go by what those entries ask the node for.
 */
export function transactionTest(contracts: readonly Contract[]): WantsTransaction | null {
  const asking = contracts.filter(({ config }) => config.include_transaction)
  if (asking.length === 0) return null
  const filtersFor = planner(asking, (listed, wildcards) => [
    ...listed.flatMap((contract) => topicFilters(contract, true)),
    ...wildcards.flatMap((contract) => topicFilters(contract, false)),
  ])
  return ({ address, topics }, children) =>
    filtersFor(address, children).some((filter) => filter.every((list, at) => list?.includes(topics[at] ?? '') ?? true))
}
