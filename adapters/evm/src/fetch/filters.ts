import { chunks, selectorCovers } from '#core'
import type { TopicFilter } from '../decode/abi/topics.ts'
import { type Contract, topicFilters } from '../decode/contracts.ts'
import type { Log } from '../packed-logs.ts'

/** The filter of one `eth_getLogs`. No list is ever empty: nodes disagree on what that means. */
export interface LogFilter {
  address?: string[]
  topics?: TopicFilter
}

/** What an entry needs of one address: nothing more, `/TOPIC0`, or that and the values of further topics. */
export function topicPaths(contract: Contract, listed: boolean): string[] {
  return topicFilters(contract, listed).map((filter) => filter.map((values) => `/${values?.join() ?? '*'}`).join(''))
}

/** Sorted, and without those that another covers. */
export function fewestSelectors(selectors: readonly string[]): string[] {
  const byAddress = new Map<string | undefined, string[]>()
  for (const selector of new Set(selectors)) {
    const address = selector.split('/')[1]
    byAddress.set(address, [...(byAddress.get(address) ?? []), selector])
  }
  const anywhere = byAddress.get('*') ?? []
  return [...byAddress.values()]
    .flatMap((own) =>
      own.filter(
        (selector) => ![...own, ...anywhere].some((other) => other !== selector && selectorCovers(other, selector)),
      ),
    )
    .sort()
}

/** `logs/ADDRESS` and a topic path, where the address may be `*`. Factories' children are not among them. */
export function logSelectors(contracts: readonly Contract[]): string[] {
  return fewestSelectors(
    contracts
      .filter(({ config }) => !config.factory)
      .flatMap((contract) =>
        contract.config.address.flatMap((address) =>
          topicPaths(contract, address !== '*').map((path) => `logs/${address}${path}`),
        ),
      ),
  )
}

/** Every way to take one part of each list. */
function combinations(lists: TopicFilter, longest: number): TopicFilter[] {
  return lists.reduce<TopicFilter[]>(
    (heads, list) => heads.flatMap((head) => (list ? chunks(list, longest) : [null]).map((part) => [...head, part])),
    [[]],
  )
}

/** As few filters as fetch exactly these selectors, of which none covers another, with at most `longest` in any list. */
export function logFilters(selectors: readonly string[], longest: number): LogFilter[] {
  const wanted = new Map<string, { address: string; first: string[]; further: string[] }>()
  for (const selector of selectors) {
    const [, address = '*', topic, ...further] = selector.split('/')
    const key = `${address}/${further.join('/')}`
    const entry = wanted.get(key) ?? { address, first: [], further }
    if (topic) entry.first.push(topic)
    wanted.set(key, entry)
  }
  const groups = new Map<string, { addresses: string[] | null; topics: TopicFilter }>()
  for (const { address, first, further } of wanted.values()) {
    const key = `${address === '*'} ${first}/${further.join('/')}`
    const topics = first.length > 0 ? [first, ...further.map((list) => (list === '*' ? null : list.split(',')))] : []
    const group = groups.get(key) ?? { addresses: address === '*' ? null : [], topics }
    group.addresses?.push(address)
    groups.set(key, group)
  }
  return [...groups.values()]
    .flatMap(({ addresses, topics }) => combinations([addresses, ...topics], longest))
    .map(([address, ...topics]) => ({ ...(address && { address }), ...(topics.length > 0 && { topics }) }))
}

/** Two filters that together match the same logs, each once; none when no list has two entries. */
export function halveFilter(filter: LogFilter): LogFilter[] {
  const { address = [], topics = [] } = filter
  const halves = (list: string[]): string[][] => chunks(list, Math.ceil(list.length / 2))
  if (address.length > 1) return halves(address).map((half) => ({ ...filter, address: half }))
  const position = topics.findIndex((list) => list && list.length > 1)
  const list = topics[position]
  return list ? halves(list).map((half) => ({ ...filter, topics: topics.with(position, half) })) : []
}

export function matchesFilter({ address, topics = [] }: LogFilter, log: Log): boolean {
  return (
    (address?.includes(log.address) ?? true) && topics.every((list, at) => list?.includes(log.topics[at] ?? '') ?? true)
  )
}
