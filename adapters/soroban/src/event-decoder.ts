import { type DecodedEvent, describeError, type Json, type JsonObject, type Transfer } from '#core'
import type { AssetContracts } from './asset.ts'
import type { SorobanContract } from './config.ts'
import { eventIndex, formatEventId } from './event-id.ts'
import type { RawEvent } from './raw.ts'
import { decodeScVal, type ScValue, textOf } from './scval.ts'
import { hasPrefix, readSpecEvent, rowName, type SpecEvent } from './spec-events.ts'
import { movementOf, readTokenEvent, TOKEN_LAYOUTS, type TokenEvent } from './token-events.ts'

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
  specEvent: SpecEvent | null
  /** Why a layout that the config promises did not fit. */
  misfit?: string
}

/** Turns raw events into rows under one config. */
export class EventDecoder {
  private readonly wildcards: SorobanContract[]
  private readonly byAddress = new Map<string, SorobanContract[]>()
  /** Names and addresses repeat, and spelling an address is the dearest step. */
  private readonly knownTopics = new Map<string, ScValue>()

  constructor(contracts: SorobanContract[]) {
    // Copies, so that an entry with both `*` and addresses is a wildcard only for the others.
    this.wildcards = contracts.filter(({ address }) => address.includes('*')).map((entry) => ({ ...entry }))
    for (const contract of contracts) {
      for (const address of contract.address) {
        this.byAddress.set(address, [...(this.byAddress.get(address) ?? []), contract])
      }
    }
    for (const entries of this.byAddress.values()) entries.push(...this.wildcards)
  }

  /** Null when no entry wants the event. */
  decode(ledger: number, raw: RawEvent, assets: AssetContracts): { event: DecodedEvent; transfer?: Transfer } | null {
    const [step, counter, txHash, contract, type, valueXdr, ...topicsXdr] = raw
    const entries = this.byAddress.get(contract) ?? this.wildcards
    if (entries.length === 0) return null
    const values = this.values(topicsXdr, valueXdr)
    const { topics, data } = values
    const token = data && readTokenEvent(contract, topics, data, assets)
    const reading = interpret(entries, this.wildcards, values, token)
    if (!reading) return null

    const moves = token && (reading.isToken || token.asset !== null)
    const specEvent = moves ? null : reading.specEvent
    const meta: JsonObject = { id: formatEventId(ledger, step, counter), type }
    if (specEvent) meta.event = specEvent.spec.name
    else if (token) meta.standard = 'sep41'
    const exact = (specEvent ? specEvent.complete : token) && !data?.altered && !topics.some(({ altered }) => altered)
    if (!exact) Object.assign(meta, { topics_xdr: topicsXdr, value_xdr: valueXdr })

    const named = specEvent ?? token
    const args: Json = named?.args ?? (data && { topics: topics.map(({ json }) => json), data: data.json })
    const name = specEvent ? rowName(specEvent.spec) : textOf(topics[0])
    const index = eventIndex(step, counter)
    const event: DecodedEvent = { index, txHash, contract, kind: 'event', name, args, success: true, meta }
    const error = values.error ?? (named ? undefined : reading.misfit)
    if (error) event.error = error
    const movement = moves && movementOf(token)
    if (!movement) return { event }
    return { event, transfer: { eventIndex: index, txHash, token: contract, tokenId: null, ...movement } }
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
    const described = specEvent !== null || (standard !== undefined && token !== null)
    if (!described && (standard || abi) && wildcards.includes(entry)) continue
    // An event that a spec should have fitted still answers to that spec's name, or a filter would hide the misfit.
    const expected = specEvent ? [specEvent.spec] : abi?.filter((spec) => spec.prefix[0] && hasPrefix(spec, topics))
    if (events && !events.some((name) => name === firstTopic || expected?.some((spec) => spec.name === name))) continue

    reading ??= { isToken: false, specEvent: null }
    reading.isToken ||= standard !== undefined
    reading.specEvent ??= specEvent
    if (described) continue
    const layout = standard && TOKEN_LAYOUTS.get(firstTopic ?? '')
    if (layout && !layout.assetContractsOnly) reading.misfit = `The event does not fit SEP-41's ${firstTopic}.`
    else if (expected?.[0]) reading.misfit = `The event does not fit ${expected[0].name} in the contract's spec.`
  }
  return reading
}
