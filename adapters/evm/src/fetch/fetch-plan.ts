import type { EvmConfig } from '../config.ts'
import { type CompiledFactory, type Contract, factoryLevels } from '../decode/contracts.ts'
import { fewestSelectors, logSelectors, topicPaths } from './filters.ts'

/** What one `fetchRange` asks the node for. */
export interface Needs {
  logs: readonly string[]
  /** Topic paths, by factory key. */
  children: Map<string, string[]>
  /** False for none, and null for all. */
  transactions: ReadonlySet<string> | null | false
}

const SENT = 'sent/'

function selectorsOf(contracts: readonly Contract[]): string[] {
  const children = contracts.flatMap((contract) =>
    contract.factories.flatMap(({ key }) => topicPaths(contract, true).map((path) => `children/${key}${path}`)),
  )
  return [...logSelectors(contracts), ...fewestSelectors(children)]
}

/**
 * A source's selectors, and the way back from them to requests:
 *
 *     logs/ADDRESS[/TOPIC0[/TOPICS1…]]   children/FACTORY[/TOPIC0[/TOPICS1…]]
 *     transactions[/ADDRESS]             traces[/ADDRESS]
 *     raw-transactions[/ADDRESS]         raw-traces[/ADDRESS]
 *
 * `sent/` before one of the first two stands for those logs' transactions.
 *
 * Any address may be a child's, and a batch shows that only for the factories that it was fetched
 * with. So where there are factories, every selector starts with `with/FACTORIES/`.
 */
export class FetchPlan {
  readonly selectors: readonly string[]
  readonly factoryLevels: CompiledFactory[][]
  private readonly prefix: string

  constructor({ transactions, options }: EvmConfig, contracts: readonly Contract[]) {
    this.factoryLevels = factoryLevels(contracts)
    const keys = this.factoryLevels.flat().map(({ key }) => key)
    this.prefix = keys.length > 0 ? `with/${keys.sort().join()}/` : ''
    const sent = selectorsOf(contracts.filter(({ config }) => config.include_transaction)).map((path) => SENT + path)
    const parties =
      transactions === true ? [''] : [...new Set(transactions || [])].sort().map((address) => `/${address}`)
    const kinds = options.traces ? ['transactions', 'traces'] : ['transactions']
    // A block counts only with all that is asked for, so traces from one batch and raw data from another are not enough.
    if (options.keep_raw) kinds.push(...kinds.map((kind) => `raw-${kind}`))
    const kept = kinds.flatMap((kind) => parties.map((party) => kind + party))
    this.selectors = [...selectorsOf(contracts), ...sent, ...kept].map((path) => this.prefix + path)
  }

  needs(only: readonly string[] | undefined): Needs {
    const own = new Set(only && this.selectors)
    const logs: string[] = []
    const children: Needs['children'] = new Map()
    const parties = new Set<string>()
    for (const written of only?.every((selector) => own.has(selector)) ? only : this.selectors) {
      const selector = written.slice(
        this.prefix.length + (written.startsWith(SENT, this.prefix.length) ? SENT.length : 0),
      )
      const [kind, subject = '*', ...path] = selector.split('/')
      if (kind === 'logs') logs.push(selector)
      else if (kind === 'children') children.set(subject, [...(children.get(subject) ?? []), ['', ...path].join('/')])
      else parties.add(subject)
    }
    return {
      logs: fewestSelectors(logs),
      children,
      transactions: parties.has('*') ? null : parties.size > 0 && parties,
    }
  }
}
