import { type DecodedEvent, describeError, type Json, type JsonObject, type Skipped } from '#core'
import type { SorobanContract } from '../config.ts'
import type { RawEvent } from '../raw.ts'
import type { AssetContracts } from './asset.ts'
import { eventIndex, formatEventId } from './event-id.ts'
import { type EventRows, transfersOf, unbookable } from './movements.ts'
import { decodeScVal, type ScValue, textOf } from './scval.ts'
import { answersTo, hasPrefix, readSpecEvent, rowName, type SpecEvent } from './spec-events.ts'
import { covers, layoutsNamed } from './standards.ts'
import { readTokenEvent, type TokenEvent } from './token-events.ts'

const MOST_TOPICS_REMEMBERED = 50_000
const LONGEST_TOPIC_REMEMBERED = 128

interface Values {
  topics: ScValue[]
  /** Null when some part cannot be read; `topics` then holds those before it. */
  data: ScValue | null
  error?: string
}

/** What the config's entries make of one event. */
interface Reading {
  /** Whether an entry says that the emitter is a token. */
  isToken: boolean
  /** Whether that entry's standard has this event. */
  fitsStandard: boolean
  specEvent: SpecEvent | null
  /** Why a layout that the config promises did not fit. */
  mismatch?: string
}

/** Turns raw events into rows under one config. */
export class EventDecoder {
  private readonly wildcards: SorobanContract[]
  private readonly byAddress = new Map<string, SorobanContract[]>()
  /** Names and addresses repeat, and spelling an address is the dearest step. */
  private readonly knownTopics = new Map<string, ScValue>()
  private readonly keepsXdr: boolean

  constructor(contracts: SorobanContract[], keepsXdr = false) {
    this.keepsXdr = keepsXdr
    // Copies, so that an entry with both `*` and addresses is a wildcard only for the others.
    this.wildcards = contracts.filter(({ address }) => address.includes('*')).map((entry) => ({ ...entry }))
    for (const contract of contracts) {
      for (const address of contract.address) {
        this.byAddress.set(address, [...(this.byAddress.get(address) ?? []), contract])
      }
    }
    for (const entries of this.byAddress.values()) entries.push(...this.wildcards)
  }

  watches(contract: string): boolean {
    return this.byAddress.has(contract) || this.wildcards.length > 0
  }

  /** Null when no entry wants the event, and `Skipped` when one might if it could be read. */
  decode(ledger: number, raw: RawEvent, assets: AssetContracts): EventRows | Skipped | null {
    const [step, counter, txHash, contract, type, valueXdr, ...topicsXdr] = raw
    const entries = this.byAddress.get(contract) ?? this.wildcards
    if (entries.length === 0) return null
    const index = eventIndex(step, counter)
    const values = this.values(topicsXdr, valueXdr)
    const { topics, data } = values
    const token = tokenEventOf(entries, contract, values, assets)
    const reading = interpret(entries, this.wildcards, values, token)
    const trouble = values.error ?? (token ? undefined : assetMismatch(contract, topics, assets))
    if (!reading) {
      if (!trouble || !entries.some((entry) => mightWant(entry, topics))) return null
      return { index, reason: `An event of ${contract} in transaction ${txHash} was passed over. ${trouble}` }
    }

    const moves = token && (reading.fitsStandard || token.asset !== null)
    const specEvent = moves ? null : reading.specEvent
    const meta: JsonObject = { id: formatEventId(ledger, step, counter), type }
    if (specEvent) meta.event = specEvent.spec.name
    else if (token) meta.standard = token.layout.standard
    const exact = (specEvent ? specEvent.complete : token) && !data?.altered && !topics.some(({ altered }) => altered)
    if (!exact || this.keepsXdr) Object.assign(meta, { topics_xdr: topicsXdr, value_xdr: valueXdr })

    const named = specEvent ?? token
    const args: Json = named?.args ?? (data && { topics: topics.map(({ json }) => json), data: data.json })
    const name = specEvent ? rowName(specEvent.spec) : textOf(topics[0])
    const event: DecodedEvent = { index, txHash, contract, kind: 'event', name, args, success: true, meta }
    const explained = moves || specEvent || (token && !reading.isToken)
    const error = trouble ?? (explained ? moves && unbookable(token) : reading.mismatch)
    if (error) event.error = error
    return { event, transfers: moves ? transfersOf(token, event) : [] }
  }

  private values(topicsXdr: string[], valueXdr: string): Values {
    const topics: ScValue[] = []
    try {
      for (const topic of topicsXdr) topics.push(this.knownTopics.get(topic) ?? this.learn(topic))
      return { topics, data: decodeScVal(valueXdr) }
    } catch (error) {
      return { topics, data: null, error: `The event's XDR cannot be read: ${describeError(error)}.` }
    }
  }

  private learn(topic: string): ScValue {
    const value = decodeScVal(topic)
    if (this.knownTopics.size >= MOST_TOPICS_REMEMBERED) this.knownTopics.clear()
    // Only text is shared between rows, since a handler could change an object.
    if (typeof value.json === 'string' && topic.length <= LONGEST_TOPIC_REMEMBERED) this.knownTopics.set(topic, value)
    return value
  }
}

/** SEP-41's events are named for any contract, since asset contracts need no `standard`. */
function tokenEventOf(
  entries: SorobanContract[],
  contract: string,
  { topics, data }: Values,
  assets: AssetContracts,
): TokenEvent | null {
  if (!data) return null
  for (const layout of layoutsNamed(textOf(topics[0]))) {
    const applies = layout.standard === 'sep41' || entries.some(({ standard }) => covers(standard, layout))
    const token = applies && readTokenEvent(layout, contract, topics, data, assets)
    if (token) return token
  }
  return null
}

/** An asset's contract makes transfers without a `standard`, so its events must fit without one too. */
function assetMismatch(contract: string, topics: ScValue[], assets: AssetContracts): string | undefined {
  const name = textOf(topics[0])
  if (!layoutsNamed(name).some(({ standard }) => standard === 'sep41')) return undefined
  const isAsset = contract === assets.native || assets.isContractOf(textOf(topics.at(-1)) ?? '', contract)
  return isAsset ? `The event of a classic asset does not fit SEP-41's ${name}.` : undefined
}

/** Whether an entry could want an event of which only these first topics can be read. */
function mightWant({ standard, abi, events }: SorobanContract, topics: ScValue[]): boolean {
  if (topics.length === 0) return true
  const name = textOf(topics[0])
  if (abi?.some(({ prefix }) => prefix.length === 0 || prefix[0] === name)) return true
  return layoutsNamed(name).some((layout) => covers(standard, layout) && (!events || events.includes(layout.name)))
}

function interpret(
  entries: SorobanContract[],
  wildcards: SorobanContract[],
  { topics, data }: Values,
  token: TokenEvent | null,
): Reading | null {
  const firstTopic = textOf(topics[0])
  let reading: Reading | null = null
  for (const entry of entries) {
    const { standard, abi, events } = entry
    const specEvent = abi && data ? readSpecEvent(abi, topics, data) : null
    const fitsStandard = token !== null && covers(standard, token.layout)
    const described = specEvent !== null || fitsStandard
    if (!described && (standard || abi) && wildcards.includes(entry)) continue
    // An event that a spec should have fitted still answers to that spec's name, or a filter would hide the mismatch.
    const expected = specEvent ? [specEvent.spec] : abi?.filter((spec) => spec.prefix[0] && hasPrefix(spec, topics))
    if (events && !events.some((name) => name === firstTopic || expected?.some((spec) => answersTo(spec, name))))
      continue

    reading ??= { isToken: false, fitsStandard: false, specEvent: null }
    reading.isToken ||= standard !== undefined
    reading.fitsStandard ||= fitsStandard
    reading.specEvent ??= specEvent
    if (described) continue
    const layout = layoutsNamed(firstTopic).find((one) => covers(standard, one) && !one.assetContractsOnly)
    if (layout) reading.mismatch = `The event does not fit ${layout.standard.replace('sep', 'SEP-')}'s ${firstTopic}.`
    else if (expected?.[0]) reading.mismatch = `The event does not fit ${expected[0].name} in the contract's spec.`
  }
  return reading
}
