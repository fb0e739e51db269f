import type { JsonObject } from '#core'
import { AbiMismatch, type Codec, compileCodec, named, Reader, readSequence } from './codec.ts'
import { keccak256 } from './keccak.ts'
import { type AbiItem, type AbiParameter, argKeys, signatureOf } from './types.ts'

export interface DecodedArgs {
  args: JsonObject
  /** False when the values do not tell all that the bytes hold. */
  exact: boolean
}

/** A function or an error: both are four bytes of selector, then their parameters. */
export interface CallDecoder {
  item: AbiItem
  signature: string
  selector: string
  /** Takes the bytes with their selector. */
  decode(data: string): DecodedArgs | AbiMismatch
}

const SELECTOR_END = 10

/** Shorter than a selector when the data is. */
export const selectorOf = (data: string): string => data.slice(0, SELECTOR_END)
export const isSelector = (selector: string): boolean => selector.length === SELECTOR_END

/** Libraries' ABIs name types that cannot be decoded; such a list fits nothing, and spoils no other entry. */
export function compileParameters(parameters: readonly AbiParameter[]): (hex: string) => DecodedArgs | AbiMismatch {
  const keys = argKeys(parameters)
  let codecs: Codec[]
  try {
    codecs = parameters.map((parameter) => compileCodec(parameter))
  } catch (error) {
    return () => new AbiMismatch((error as Error).message)
  }
  return (hex) => {
    try {
      const reader = new Reader(hex)
      const args = named(keys, readSequence(codecs, reader, 0))
      return { args, exact: !reader.altered && reader.unread === 0 }
    } catch (error) {
      if (error instanceof AbiMismatch) return error
      throw error
    }
  }
}

export function compileCall(item: AbiItem): CallDecoder {
  const signature = signatureOf(item)
  const read = compileParameters(item.inputs)
  return {
    item,
    signature,
    selector: selectorOf(keccak256(Buffer.from(signature))),
    decode: (data) => read(`0x${data.slice(SELECTOR_END)}`),
  }
}
