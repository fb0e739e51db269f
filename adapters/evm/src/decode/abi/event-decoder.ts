import type { Json } from '#core'
import { AbiMismatch, compileCodec, Reader, readSequence, wordReader } from './codec.ts'
import { keccak256 } from './keccak.ts'
import { KNOWN_TOPICS } from './standards.ts'
import { type AbiItem, argKeys, signatureOf } from './types.ts'

export interface DecodedValues {
  /** In the order of the event's parameters. */
  values: Json[]
  /** False when the values do not tell all that the log holds. */
  exact: boolean
}

export interface EventDecoder {
  event: AbiItem
  signature: string
  /** Null for an anonymous event. */
  topic0: string | null
  topicCount: number
  keys: string[]
  decode(topics: readonly string[], data: string): DecodedValues | AbiMismatch
}

function topicReader(type: string): (topic: string) => Json {
  const readWord = wordReader(type)
  // An indexed string, array or tuple is only its hash.
  return readWord ? (topic) => readWord(topic.slice(2)) : (topic) => topic
}

export function compileEvent(event: AbiItem): EventDecoder {
  const signature = signatureOf(event)
  const topic0 = event.anonymous ? null : (KNOWN_TOPICS.get(signature) ?? keccak256(Buffer.from(signature)))
  const topicReaders = event.inputs.map(({ indexed, type }) => (indexed ? topicReader(type) : null))
  const codecs = event.inputs.filter(({ indexed }) => !indexed).map((input) => compileCodec(input))
  const firstTopic = topic0 ? 1 : 0
  const topicCount = firstTopic + event.inputs.length - codecs.length

  function decode(topics: readonly string[], data: string): DecodedValues | AbiMismatch {
    if (topics.length !== topicCount) {
      return new AbiMismatch(
        `the log has ${topics.length} topics, not ${topicCount}; check which parameters are indexed`,
      )
    }
    try {
      const reader = new Reader(data)
      const fromData = readSequence(codecs, reader, 0)
      let nextTopic = firstTopic
      let nextValue = 0
      const values = topicReaders.map((readTopic) =>
        readTopic ? readTopic(topics[nextTopic++] as string) : (fromData[nextValue++] as Json),
      )
      return { values, exact: !reader.altered && reader.unread === 0 }
    } catch (error) {
      if (error instanceof AbiMismatch) return error
      throw error
    }
  }
  return { event, signature, topic0, topicCount, keys: argKeys(event.inputs), decode }
}
