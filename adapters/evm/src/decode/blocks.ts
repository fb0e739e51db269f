import type { DecodedBlock, DecodedEvent, Fact, JsonObject, Transfer } from '#core'
import { isBare, wantedNames } from '../config.ts'
import type { Log } from '../packed-logs.ts'
import type { Block } from '../raw.ts'
import { AbiMismatch, named } from './abi/codec.ts'
import type { DecodedValues, EventDecoder } from './abi/event-decoder.ts'
import { type Contract, factoryLevels, keepsEverything, layoutOf, planner } from './contracts.ts'
import { transactionTest } from './log-transactions.ts'
import { type TransferRule, transferRule } from './transfers.ts'

interface Candidate {
  decoder: EventDecoder
  rule: TransferRule | undefined
  /** The entry names this address, rather than `*`. */
  listed: boolean
  /** Nothing in the config promised this event, so a mismatch is no fault. */
  presumed: boolean
  /** The entry's `where`, for topics 1 to 3. */
  filter: (Set<string> | null)[] | undefined
  /** Another event gives rows of the same name and keys, so only the topics tell them apart. */
  ambiguous: boolean
}

/** All that the config says about one address. */
interface Plan {
  byTopic: Map<string | undefined, Candidate[]>
  anonymous: Candidate[]
  keepsEverything: boolean
  factories: string[] | undefined
}

const rowShape = ({ event, keys }: EventDecoder): string => JSON.stringify([event.name, keys.toSorted()])

function ambiguousShapes(contracts: Contract[]): Set<string> {
  const meanings = new Map<string, string>()
  const ambiguous = new Set<string>()
  for (const decoder of contracts.flatMap(({ decoders }) => decoders)) {
    const [shape, meaning] = [rowShape(decoder), `${layoutOf(decoder)} ${decoder.keys}`]
    if ((meanings.get(shape) ?? meaning) !== meaning) ambiguous.add(shape)
    meanings.set(shape, meaning)
  }
  return ambiguous
}

function makePlan(listed: Contract[], wildcards: Contract[], factories?: string[]): Plan {
  const wraps = listed.some(({ config }) => config.standard?.includes('weth'))
  const ambiguous = ambiguousShapes([...listed, ...wildcards])
  const candidates = [...listed, ...wildcards].flatMap((contract, position) =>
    contract.decoders.map((decoder) => ({
      decoder,
      rule: transferRule(layoutOf(decoder), wraps),
      listed: position < listed.length,
      presumed: isBare(contract.config) && !wantedNames(contract.config),
      filter: contract.filters.get(decoder)?.map((values) => values && new Set(values)),
      ambiguous: ambiguous.has(rowShape(decoder)),
    })),
  )
  const plan: Plan = {
    byTopic: new Map(),
    anonymous: [],
    factories,
    keepsEverything:
      listed.some((contract) => keepsEverything(contract, true)) ||
      wildcards.some((contract) => keepsEverything(contract, false)),
  }
  for (const candidate of candidates.toSorted((a, b) => Number(a.presumed) - Number(b.presumed))) {
    const { topic0 } = candidate.decoder
    if (topic0) plan.byTopic.set(topic0, [...(plan.byTopic.get(topic0) ?? []), candidate])
    else if (!plan.anonymous.some(({ decoder }) => layoutOf(decoder) === layoutOf(candidate.decoder))) {
      plan.anonymous.push(candidate)
    }
  }
  return plan
}

const rawMeta = ({ topics, data }: Log): JsonObject => ({ topics, data })

function rawEvent(log: Log): DecodedEvent {
  const { txHash, address: contract } = log
  return {
    index: BigInt(log.index),
    txHash,
    contract,
    kind: 'event',
    name: null,
    args: null,
    success: true,
    meta: null,
  }
}

function decodedEvent(
  log: Log,
  { decoder, rule, ambiguous }: Candidate,
  result: DecodedValues,
  transfers: Transfer[],
): DecodedEvent {
  const event = rawEvent(log)
  event.name = decoder.event.name
  event.args = named(decoder.keys, result.values)
  if (!result.exact || ambiguous) event.meta = rawMeta(log)
  const moves = rule?.(result.values) ?? []
  if (moves instanceof AbiMismatch) return { ...event, error: `${event.name} moves no tokens: ${moves.reason}.` }
  for (const { tokenId, from, to, amount } of moves) {
    transfers.push({ eventIndex: event.index, txHash: log.txHash, token: log.address, tokenId, from, to, amount })
  }
  return event
}

/** The row for a log, or null when the config does not ask for it. Its transfers are added to the list. */
function decodeLog(log: Log, plan: Plan, transfers: Transfer[]): DecodedEvent | null {
  const candidates = plan.byTopic.get(log.topics[0])
  let error: string | undefined
  for (const candidate of candidates ?? []) {
    const { decoder, listed, presumed, filter } = candidate
    if (filter?.some((values, at) => values && !values.has(log.topics[at + 1] as string))) continue
    // Among all contracts, another number of topics is simply another event: ERC-721 beside ERC-20.
    if (!listed && decoder.topicCount !== log.topics.length) continue
    const result = decoder.decode(log.topics, log.data)
    if (!(result instanceof AbiMismatch)) return decodedEvent(log, candidate, result, transfers)
    if (!presumed && (!error || decoder.topicCount === log.topics.length)) {
      error = `The log does not fit ${decoder.signature}: ${result.reason}.`
    }
  }
  // With no selector to go by, only a layout that alone explains every byte is believed.
  const fits = (candidates ? [] : plan.anonymous).flatMap((candidate) => {
    const result = candidate.decoder.decode(log.topics, log.data)
    return result instanceof AbiMismatch || !result.exact ? [] : [{ candidate, result }]
  })
  if (fits[0] && fits.length === 1) return decodedEvent(log, fits[0].candidate, fits[0].result, transfers)
  if (fits.length > 1) {
    error = `The log fits several anonymous events: ${fits.map(({ candidate }) => candidate.decoder.signature).join(', ')}.`
  }
  if (!error && !plan.keepsEverything) return null
  return { ...rawEvent(log), meta: rawMeta(log), ...(error && { error }) }
}

/** Turns the logs of fetched blocks into rows under one config. */
export function blockDecoder(contracts: readonly Contract[], keepsRaw: boolean): (block: Block<Log[]>) => DecodedBlock {
  const planFor = planner(contracts, makePlan)
  const factories = factoryLevels(contracts).flat()
  const isOwn = ({ key }: Fact): boolean => factories.some((factory) => key.includes(factory.key))
  const wantsTransaction = transactionTest(contracts)
  return ({ number, hash, parentHash = null, time, logs, children, facts, sent }) => {
    const events: DecodedEvent[] = []
    const transfers: Transfer[] = []
    for (const log of logs) {
      const withTransaction = wantsTransaction?.(log, children)
      const transaction = withTransaction && log.txHash ? sent?.[log.txHash] : null
      // What was archived without its transaction is fetched again with it, and only that counts.
      if (transaction === undefined) continue
      const plan = planFor(log.address, children)
      const event = decodeLog(log, plan, transfers)
      if (!event) continue
      if (keepsRaw) event.meta = rawMeta(log)
      if (plan.factories) event.meta = { ...event.meta, factories: plan.factories }
      if (withTransaction) event.meta = { ...event.meta, transaction }
      events.push(event)
    }
    return {
      number,
      hash,
      parentHash,
      time: time * 1000,
      events,
      transfers,
      ...(facts && { facts: facts.filter(isOwn) }),
    }
  }
}
