import { type Contract, keepsEverything } from './contracts.ts'
import type { Log } from './raw.ts'

/** The filter of one `eth_getLogs`. No list is ever empty: nodes disagree on what that means. */
export interface LogFilter {
  address?: string[]
  topics?: [string[]]
}

/** `logs/ADDRESS` or `logs/ADDRESS/TOPIC0`, where the address may be `*`. None covers another. */
export function logSelectors(contracts: readonly Contract[]): string[] {
  const selectors = contracts.flatMap((contract) =>
    contract.config.address.flatMap((address) => {
      const topics = contract.decoders.map(({ topic0 }) => topic0)
      if (keepsEverything(contract, address !== '*') || topics.includes(null)) return [`logs/${address}`]
      return topics.map((topic) => `logs/${address}/${topic}`)
    }),
  )
  const all = new Set(selectors)
  const isCovered = (selector: string): boolean => {
    const [, address, topic] = selector.split('/')
    const wider = ['logs/*', `logs/${address}`, `logs/*/${topic}`]
    return wider.some((other) => other !== selector && all.has(other))
  }
  return [...all].filter((selector) => !isCovered(selector)).sort()
}

export function chunks<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size))
}

/** As few filters as fetch exactly these selectors, with at most `longest` entries in any list. */
export function logFilters(selectors: readonly string[], longest: number): LogFilter[] {
  const topicsOf = new Map<string, string[]>()
  for (const selector of selectors) {
    const [, address = '*', topic] = selector.split('/')
    topicsOf.set(address, topic ? [...(topicsOf.get(address) ?? []), topic] : [])
  }
  const groups = new Map<string, { addresses: string[]; topics: string[] }>()
  for (const [address, topics] of topicsOf) {
    const key = `${address === '*'} ${topics}`
    const group = groups.get(key) ?? { addresses: [], topics }
    if (address !== '*') group.addresses.push(address)
    groups.set(key, group)
  }
  const parts = (list: string[]): (string[] | undefined)[] => (list.length > 0 ? chunks(list, longest) : [undefined])
  return [...groups.values()].flatMap(({ addresses, topics }) =>
    parts(addresses).flatMap((address) =>
      parts(topics).map((some): LogFilter => ({ ...(address && { address }), ...(some && { topics: [some] }) })),
    ),
  )
}

export function matchesFilter({ address, topics }: LogFilter, log: Log): boolean {
  return (address?.includes(log.address) ?? true) && (topics?.[0].includes(log.topics[0] ?? '') ?? true)
}
