import type { EventPattern, EventPatterns, SourceDefinition } from '#core'
import { spellAddress, spellHash } from '../addresses.ts'
import type { EvmContract, EvmOptions } from '../config.ts'
import { AbiMismatch, wordReader } from './abi/codec.ts'
import type { EventDecoder } from './abi/event-decoder.ts'
import { indexedParameters } from './abi/topics.ts'
import { type Contract, compileContract, layoutOf } from './contracts.ts'

type Values = NonNullable<EventPattern['values']>

/** An address stands for its topic. */
function spellTopic(text: string): string | string[] {
  const address = spellAddress(text)
  return address ? `0x${address.slice(2).padStart(64, '0')}` : (spellHash(text) ?? [])
}

const childOf = (factories: string[]): Values[number] => ({ column: 'meta', path: ['factories'], anyOf: factories })

/** What `args` must hold for an event to have had one of these topics at a position; null when it cannot have. */
function argsFor({ event, topic0 }: EventDecoder, position: number, topics: string[]): Values | null {
  if (topic0 && position === 0) return topics.includes(topic0) ? [] : null
  const parameter = indexedParameters(event)[topic0 ? position - 1 : position]
  if (!parameter) return null
  const readWord = wordReader(parameter.type)
  const anyOf = topics.flatMap((topic) => {
    try {
      return [readWord ? (readWord(topic.slice(2)) as string | number | boolean) : topic]
    } catch (error) {
      if (error instanceof AbiMismatch) return []
      throw error
    }
  })
  return anyOf.length > 0 ? [{ column: 'args', path: [parameter.key], anyOf }] : null
}

/**
 * A row without `meta.topics` came from the only event of its contract with that name and those keys: decoding
 * keeps the topics otherwise. So the topics can be worked out from the row.
 */
function topicPatterns(contracts: readonly Contract[], position: number, topics: string[]): EventPattern[] {
  const patterns = new Map<string, EventPattern>()
  for (const { config, decoders, factories } of contracts) {
    const labels = factories.map(({ label }) => label)
    const listed = !config.factory && !config.address.includes('*')
    for (const decoder of decoders) {
      const values = argsFor(decoder, position, topics)
      if (!values) continue
      const key = JSON.stringify([layoutOf(decoder), decoder.keys, listed, labels])
      patterns.set(key, {
        kind: 'event',
        name: decoder.event.name,
        contracts: listed ? [...(patterns.get(key)?.contracts ?? []), ...config.address] : undefined,
        argKeys: decoder.keys,
        withoutMeta: 'topics',
        values: config.factory ? [...values, childOf(labels)] : values,
      })
    }
  }
  return [...patterns.values(), { values: [{ column: 'meta', path: ['topics', String(position)], anyOf: topics }] }]
}

/** Answers `topic0` to `topic3`. */
export function eventPatterns({ contracts }: SourceDefinition<EvmContract, EvmOptions>): EventPatterns {
  let compiled: Contract[] | undefined
  return (parameter, written) => {
    const position = /^topic([0-3])$/.exec(parameter)?.[1]
    const topics = written.flatMap(spellTopic)
    if (position === undefined || topics.length === 0) return []
    compiled ??= contracts.map(compileContract)
    return topicPatterns(compiled, Number(position), topics)
  }
}
