import { createHash } from 'node:crypto'
import { type EvmContract, type Factory, isBare, knownItems, wantedNames } from '../config.ts'
import type { Block } from '../raw.ts'
import { compileEvent, type EventDecoder } from './abi/event-decoder.ts'
import { type TopicFilter, topicFilter } from './abi/topics.ts'

/** A factory, ready for use. */
export interface CompiledFactory {
  /** Stands for all that decides who its children are. It is stored, in facts and in the archive. */
  key: string
  address: string
  decoder: EventDecoder
  /** Which of the event's values names the child. */
  position: number
  startBlock: number | undefined
}

/** A `[[contracts]]` entry, ready for use. */
export interface Contract {
  config: EvmContract
  /** The events that pass its `events` filter, one for each layout. */
  decoders: EventDecoder[]
  /** For the events that `where` narrows. */
  filters: Map<EventDecoder, TopicFilter>
  factory: CompiledFactory | undefined
}

/** The signature with its indexed parameters marked: what decides how a log is read. */
export function layoutOf({ signature, event }: EventDecoder): string {
  return `${signature} ${event.anonymous ? 'anonymous ' : ''}${event.inputs.map(({ indexed }) => (indexed ? 'i' : '-')).join('')}`
}

function compileFactory({ address, event, parameter, start_block: startBlock }: Factory): CompiledFactory {
  const decoder = compileEvent(event)
  const position = decoder.keys.indexOf(parameter)
  const settings = JSON.stringify([address, layoutOf(decoder), position, startBlock ?? null])
  const key = createHash('sha256').update(settings).digest('hex').slice(0, 16)
  return { key, address, decoder, position, startBlock }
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
  const factory = config.factory && compileFactory(config.factory)
  return { config, decoders: [...byLayout.values()], filters, factory }
}

/** Whether the entry stores every log, decoded or not, of an address that it lists or only matches by `*`. */
export function keepsEverything({ config }: Contract, listed: boolean): boolean {
  return !wantedNames(config) && (listed || isBare(config))
}

/** What `meta.factories` holds for an address that these entries name. */
export function factoriesOf(listed: readonly Contract[]): string[] | undefined {
  const addresses = new Set(listed.flatMap(({ factory }) => factory?.address ?? []))
  return addresses.size > 0 ? [...addresses].sort() : undefined
}

/** Finds what the config says about an address. Each plan is made once; a factory's child counts as listed. */
export function planner<Plan>(
  contracts: readonly Contract[],
  makePlan: (listed: Contract[], wildcards: Contract[]) => Plan,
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
      const asChild = contracts.filter(({ factory }) => factory && keys?.includes(factory.key))
      plan = makePlan([...(entries ?? []), ...asChild], wildcards)
      plans.set(id, plan)
    }
    return plan
  }
}
