import type { ArgumentPlace, EventForm, SourceDefinition } from '#core'
import { spellAddress } from '../addresses.ts'
import type { EvmContract, EvmOptions } from '../config.ts'
import { compileEvent } from './abi/event-decoder.ts'
import { readAbi } from './abi/read-abi.ts'
import type { AbiParameter } from './abi/types.ts'
import { eventPatterns } from './patterns.ts'

const WORD_DIGITS = 64
const ADDRESS_DIGITS = 40

function notASignature(): never {
  throw new Error('is not one event signature, such as "Deposit(address indexed dst, uint256 wad)"')
}

/** A value as `args` holds it, and as the hex digits of its word. Null for a type that cannot be compared. */
function spellerFor(type: string): ((text: string) => { decoded: string; digits: string }) | null {
  const refuse = (text: string): never => {
    throw new Error(`"${text}" is not a value of type ${type}`)
  }
  const word = (value: bigint): string => BigInt.asUintN(256, value).toString(16).padStart(WORD_DIGITS, '0')
  if (type === 'address') {
    return (text) => {
      const decoded = spellAddress(text) ?? refuse(text)
      return { decoded, digits: decoded }
    }
  }
  if (type === 'bool') {
    return (text) =>
      /^(true|false)$/.test(text) ? { decoded: text, digits: word(BigInt(text === 'true')) } : refuse(text)
  }
  if (/^u?int\d+$/.test(type)) {
    return (text) => {
      const value = /^(-?\d{1,78}|0x[\da-f]{1,64})$/i.test(text) ? BigInt(text) : refuse(text)
      return { decoded: String(value), digits: word(value) }
    }
  }
  const size = /^bytes(\d+)$/.exec(type)?.[1]
  if (!size) return null
  return (text) => {
    const decoded = new RegExp(`^0x[\\da-f]{${2 * Number(size)}}$`, 'i').test(text) ? text.toLowerCase() : refuse(text)
    return { decoded, digits: decoded.slice(2).padEnd(WORD_DIGITS, '0') }
  }
}

/** Null behind a struct or fixed array in the data, whose width this does not work out. */
function rawPlace(inputs: AbiParameter[], position: number): Omit<ArgumentPlace, 'spell'> | null {
  const { indexed, type } = inputs[position] as AbiParameter
  const before = inputs.slice(0, position).filter((input) => input.indexed === indexed)
  if (!indexed && before.some((input) => /^tuple$|\[\d+\]$/.test(input.type))) return null
  const length = type === 'address' ? ADDRESS_DIGITS : WORD_DIGITS
  const end = '0x'.length + WORD_DIGITS * (indexed ? 1 : before.length + 1)
  return {
    column: 'meta',
    path: indexed ? ['topics', String(before.length + 1)] : ['data'],
    slice: { start: end - length, length, prefix: type === 'address' ? '0x' : '' },
    ...(type !== 'address' && { word: type }),
  }
}

/** The rows that a log with this signature can have become: raw, or decoded under whatever names an ABI gave. */
export function eventForms(definition: SourceDefinition<EvmContract, EvmOptions>, signature: string): EventForm[] {
  const [event, ...more] = readAbi(signature, { text: notASignature, bytes: notASignature })
  if (event?.type !== 'event' || event.anonymous || more.length > 0) notASignature()
  const { topic0, keys } = compileEvent(event)
  const sameKeys = (others: string[] | undefined): boolean => String(others) === String(keys)
  const patterns = [
    // Also fits contracts that are added at run time, and versions with another config.
    { kind: 'event' as const, name: event.name, argKeys: keys, withoutMeta: 'topics' },
    ...eventPatterns(definition)('topic0', [topic0 as string]).filter(({ argKeys }) => !sameKeys(argKeys)),
  ]
  return patterns.map((pattern) => {
    const places = event.inputs.flatMap(({ type }, position): [string, ArgumentPlace][] => {
      const spell = spellerFor(type)
      const raw = rawPlace(event.inputs, position)
      if (!spell || !raw) return []
      const key = pattern.argKeys?.[position]
      const place: ArgumentPlace =
        key === undefined
          ? { ...raw, spell: (text) => spell(text).digits }
          : { column: 'args', path: [key], spell: (text) => spell(text).decoded }
      return [[keys[position] as string, place]]
    })
    return { pattern, args: new Map(places) }
  })
}
