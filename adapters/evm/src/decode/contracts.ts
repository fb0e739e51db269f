import { createHash } from 'node:crypto'
import { type EvmContract, isBare, knownItems, wantedNames } from '../config.ts'
import { type Factory, factoriesIn, labelOf } from '../factory-config.ts'
import type { Block } from '../raw.ts'
import { compileEvent, type EventDecoder } from './abi/event-decoder.ts'
import { type TopicFilter, topicFilter } from './abi/topics.ts'

/** A factory, ready for use. */
export interface CompiledFactory {
  /** Stands for all that decides who its children are. It is stored, in facts and in the archive. */
  key: string
  label: string
  /** The configured address, which for a nested factory is that of the outermost. */
  address: string
  /** For a nested one: the factory whose children emit this one's event. */
  parent: CompiledFactory | undefined
  decoder: EventDecoder
  /** Which of the event's values names the child. */
  position: number
  startBlock: number | undefined
  /** The entry's own `start_block`. Before it, the factory may have gone unwatched. */
  watchedFrom: number | undefined
}

/** A `[[contracts]]` entry, ready for use. */
export interface Contract {
  config: EvmContract
  /** The events that pass its `events` filter, one for each layout. */
  decoders: EventDecoder[]
  /** For the events that `where` narrows. */
  filters: Map<EventDecoder, TopicFilter>
  /** Those whose children it indexes. */
  factories: CompiledFactory[]
}

/** The signature with its indexed parameters marked: what decides how a log is read. */
export function layoutOf({ signature, event }: EventDecoder): string {
  return `${signature} ${event.anonymous ? 'anonymous ' : ''}${event.inputs.map(({ indexed }) => (indexed ? 'i' : '-')).join('')}`
}

function compileFactory(factory: Factory, watchedFrom: number | undefined): CompiledFactory {
  const { address, start_block: startBlock, nested = [] } = factory
  const parent =
    nested.length > 0 ? compileFactory({ ...factory, nested: nested.slice(0, -1) }, watchedFrom) : undefined
  const { event, parameter } = nested.at(-1) ?? factory
  const decoder = compileEvent(event)
  const position = decoder.keys.indexOf(parameter)
  const settings = JSON.stringify([parent?.key ?? address, layoutOf(decoder), position, startBlock ?? null])
  const key = createHash('sha256').update(settings).digest('hex').slice(0, 16)
  return { key, label: labelOf(factory), address, parent, decoder, position, startBlock, watchedFrom }
}

/** The factories that these entries need, level by level: first those with an address, then those nested in them. */
export function factoryLevels(contracts: readonly Contract[]): CompiledFactory[][] {
  const lineage = (factory: CompiledFactory): CompiledFactory[] => [
    ...(factory.parent ? lineage(factory.parent) : []),
    factory,
  ]
  const levels: CompiledFactory[][] = []
  for (const line of contracts.flatMap(({ factories }) => factories.map(lineage))) {
    for (const [depth, factory] of line.entries()) {
      levels[depth] ??= []
      if (!levels[depth].some(({ key }) => key === factory.key)) levels[depth].push(factory)
    }
  }
  return levels
}

export function compileContract(config: EvmContract): Contract {
  const names = wantedNames(config)
  const where = new Map(Object.entries(config.where ?? {}))
  const byLayout = new Map<string, EventDecoder>()
  const filters: Contract['filters'] = new Map()
  for (const event of knownItems(config, 'event')) {
    if (names && !names.includes(event.name)) continue
    const decoder = compileEvent(event)
    const wanted = where.get(event.name)
    const filter = wanted && topicFilter(event, wanted)
    if (filter === null || byLayout.has(layoutOf(decoder))) continue
    byLayout.set(layoutOf(decoder), decoder)
    if (filter) filters.set(decoder, filter)
  }
  return {
    config,
    decoders: [...byLayout.values()],
    filters,
    factories: factoriesIn(config).map((factory) => compileFactory(factory, config.start_block)),
  }
}

/** Whether the entry stores every log, decoded or not, of an address that it lists or only matches by `*`. */
export function keepsEverything({ config }: Contract, listed: boolean): boolean {
  return !wantedNames(config) && (listed || isBare(config))
}

/** The topics that an entry needs of one address, from the first on. An empty filter takes every log. */
export function topicFilters(contract: Contract, listed: boolean): TopicFilter[] {
  if (keepsEverything(contract, listed) || contract.decoders.some(({ topic0 }) => topic0 === null)) return [[]]
  return contract.decoders.map((decoder) => [[decoder.topic0 as string], ...(contract.filters.get(decoder) ?? [])])
}

/** Finds what the config says about an address. Each plan is made once; a factory's child counts as listed. */
export function planner<Plan>(
  contracts: readonly Contract[],
  /** `factories` is what `meta.factories` holds for the address. */
  makePlan: (listed: Contract[], wildcards: Contract[], factories?: string[]) => Plan,
): (address: string, children: Block['children']) => Plan {
  const wildcards = contracts.filter(({ config }) => config.address.includes('*'))
  const entriesOf = new Map<string, Contract[]>()
  for (const contract of contracts) {
    for (const address of contract.config.address) entriesOf.set(address, [...(entriesOf.get(address) ?? []), contract])
  }
  const unlisted = makePlan([], wildcards)
  const plans = new Map<string, Plan>()
  return (address, children) => {
    const entries = entriesOf.get(address)
    const keys = children?.[address]
    if (!entries && !keys) return unlisted
    const id = keys ? `${entries ? address : ''} ${keys}` : address
    let plan = plans.get(id)
    if (!plan) {
      const isParent = ({ key }: CompiledFactory): boolean => keys?.includes(key) ?? false
      const asChild = contracts.filter(({ factories }) => factories.some(isParent))
      const labels = new Set(asChild.flatMap(({ factories }) => factories.filter(isParent).map(({ label }) => label)))
      plan = makePlan([...(entries ?? []), ...asChild], wildcards, labels.size > 0 ? [...labels].sort() : undefined)
      plans.set(id, plan)
    }
    return plan
  }
}
