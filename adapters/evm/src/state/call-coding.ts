import type { Abi, AbiFunction, AbiParameter, Hex } from 'viem'
import { decodeAbiParameters, encodeAbiParameters, getAbiItem, parseAbi, toFunctionSelector } from 'viem/utils'
import type { JsonObject } from '#core'
import { spellAddress } from '../addresses.ts'
import { compileCall } from '../decode/abi/call-decoder.ts'
import { decodeRevert } from '../decode/abi/revert.ts'
import type { AbiItem } from '../decode/abi/types.ts'
import type { EvmCall } from './call-options.ts'

/** By their text, since a handler may write the list anew for each event. */
const parsedAbis = new Map<string, Abi>()
const selectors = new WeakMap<AbiFunction, Hex>()

function abiOf({ abi }: EvmCall): Abi {
  if (typeof abi[0] !== 'string') return abi as Abi
  const text = abi.join('\n')
  const parsed = parsedAbis.get(text) ?? parseAbi(abi as string[])
  parsedAbis.set(text, parsed)
  return parsed
}

function functionOf(call: EvmCall): AbiFunction {
  const { functionName: name, args = [] } = call
  const functions = abiOf(call).filter((item) => item.type === 'function')
  const overloads = functions.filter((item) => item.name === name)
  if (overloads.length === 0) {
    throw new Error(`the ABI has no such function. It has: ${functions.map((item) => item.name).join(', ') || 'none'}`)
  }
  return (overloads.length === 1 ? overloads[0] : getAbiItem({ abi: overloads, name, args })) as AbiFunction
}

function addressFrom(text: unknown): string {
  const address = typeof text === 'string' && spellAddress(text)
  if (!address) throw new Error(`${JSON.stringify(text)} is not an EVM address`)
  return address
}

/** viem's own messages run over many lines. */
function explaining<Result>(what: string, work: () => Result): Result {
  try {
    return work()
  } catch (error) {
    const { message, shortMessage = message, details } = error as Error & { shortMessage?: string; details?: string }
    throw new Error(`${what}: ${[shortMessage, details].join(' ').replace(/\s+/g, ' ').trim()}`)
  }
}

export function encodeCall(call: EvmCall): JsonObject {
  return explaining(`${call.functionName}() cannot be called`, () => {
    const item = functionOf(call)
    // An empty answer is all that tells of a missing contract.
    if (item.outputs.length === 0) throw new Error('the ABI does not say what it returns')
    const selector = selectors.get(item) ?? toFunctionSelector(item)
    selectors.set(item, selector)
    const data = selector + encodeAbiParameters(item.inputs, call.args ?? []).slice(2)
    const from = call.from === undefined ? {} : { from: addressFrom(call.from) }
    return { to: addressFrom(call.address), data: data.toLowerCase(), ...from }
  })
}

export function decodeResult(call: EvmCall, data: string): unknown {
  return explaining(`What ${call.functionName}() of ${call.address} returned does not fit the ABI`, () => {
    const { outputs } = functionOf(call)
    const values = decodeAbiParameters(outputs, data as Hex).map((value, at) =>
      spelled(outputs[at] as AbiParameter, value),
    )
    return values.length === 1 ? values[0] : values
  })
}

/** viem gives addresses a checksum, but events have them in lower case, and the two must be equal as keys. */
function spelled(parameter: AbiParameter, value: unknown): unknown {
  const { type } = parameter
  if (type === 'address') return (value as string).toLowerCase()
  if (type.endsWith(']')) {
    const element = { ...parameter, type: type.slice(0, type.lastIndexOf('[')) }
    return (value as unknown[]).map((item) => spelled(element, item))
  }
  if (!('components' in parameter)) return value
  const { components } = parameter
  if (Array.isArray(value)) return components.map((member, at) => spelled(member, value[at]))
  const members = value as Record<string, unknown>
  return Object.fromEntries(components.map((member) => [member.name, spelled(member, members[member.name as string])]))
}

export function explainRevert(call: EvmCall, output: string): string | undefined {
  const errors = abiOf(call).filter((item) => item.type === 'error') as unknown as AbiItem[]
  return decodeRevert({ output }, errors.map(compileCall)).reason ?? undefined
}
