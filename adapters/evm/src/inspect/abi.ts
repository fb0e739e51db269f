import type { JsonObject, TraceDecoding, TraceRevert } from '#core'
import { type CallDecoder, compileCall, compileParameters, selectorOf } from '../decode/abi/call-decoder.ts'
import { AbiMismatch, named } from '../decode/abi/codec.ts'
import { compileEvent, type EventDecoder } from '../decode/abi/event-decoder.ts'
import { decodeRevert, type Failure } from '../decode/abi/revert.ts'
import type { AbiItem } from '../decode/abi/types.ts'
import type { Log } from '../packed-logs.ts'

export type Origin = 'config' | 'sourcify' | 'etherscan' | 'standard' | 'signatures'

/** An ABI ready for use, with where it came from. */
export interface Abi {
  origin: Origin
  functions: CallDecoder[]
  errors: CallDecoder[]
  events: EventDecoder[]
}

const UNEXPLAINED: TraceDecoding = { name: null, signature: null, args: null, abi: null, inferred: false }

export function compileAbi(origin: Origin, items: readonly AbiItem[]): Abi {
  const ofType = (type: AbiItem['type']): AbiItem[] => items.filter((item) => item.type === type)
  return {
    origin,
    functions: ofType('function').map(compileCall),
    errors: ofType('error').map(compileCall),
    events: ofType('event').map(compileEvent),
  }
}

function decoding({ origin }: Abi, name: string, signature: string, args: JsonObject | null): TraceDecoding {
  return { name, signature, args, abi: origin, inferred: origin === 'signatures' }
}

/** The first ABI that fits decides. Within it, a function that explains every byte beats one that does not. */
export function explainCall(
  abis: readonly Abi[],
  input: string,
  output: string | null,
): TraceDecoding & { returns: JsonObject | null } {
  const selector = selectorOf(input)
  for (const abi of abis) {
    const fits = abi.functions.flatMap((decoder) => {
      const result = decoder.selector === selector && decoder.decode(input)
      return !result || result instanceof AbiMismatch ? [] : [{ ...decoder, ...result }]
    })
    const best = fits.find(({ exact }) => exact) ?? fits[0]
    if (!best) continue
    const returned = output !== null && best.item.outputs?.length && compileParameters(best.item.outputs)(output)
    const returns = !returned || returned instanceof AbiMismatch ? null : returned.args
    return { ...decoding(abi, best.item.name, best.signature, best.args), returns }
  }
  return { ...UNEXPLAINED, returns: null }
}

/** A signature does not say which parameters are indexed. Most often they are the first. */
function guessIndexed({ event }: EventDecoder, count: number): EventDecoder {
  return compileEvent({ ...event, inputs: event.inputs.map((input, at) => ({ ...input, indexed: at < count })) })
}

export function explainLog(abis: readonly Abi[], { topics, data }: Pick<Log, 'topics' | 'data'>): TraceDecoding {
  for (const abi of abis) {
    const guessed = abi.origin === 'signatures'
    for (const known of abi.events.filter(({ topic0 }) => topic0 === topics[0])) {
      const decoder = guessed ? guessIndexed(known, topics.length - 1) : known
      const result = decoder.decode(topics, data)
      const fits = !(result instanceof AbiMismatch) && (result.exact || !guessed)
      if (fits || guessed) {
        return decoding(abi, known.event.name, known.signature, fits ? named(decoder.keys, result.values) : null)
      }
    }
  }
  return UNEXPLAINED
}

export function explainFailure(abis: readonly Abi[], failure: Failure): TraceRevert {
  const data = failure.output ?? '0x'
  for (const { errors, origin } of abis) {
    const revert = decodeRevert(failure, errors)
    if (revert.kind === 'custom') return { ...revert, data, abi: origin, inferred: origin === 'signatures' }
  }
  return { ...decodeRevert(failure, []), data, abi: null, inferred: false }
}
