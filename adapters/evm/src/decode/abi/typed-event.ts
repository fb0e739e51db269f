import { type Abi, type ParseAbi, parseAbi } from 'abitype'
import { ConfigError, type Json, type JsonObject } from '#core'
import { type AbiItem, type AbiParameter, argKeys } from './types.ts'

type Hex = `0x${string}`
type NumberBits = 8 | 16 | 24 | 32 | 40 | 48
type Parameter = { readonly name?: string; readonly type: string }

/** An indexed value that is not one word is in the log only as its hash. */
type ValueOf<Input extends Parameter> = Input extends {
  indexed: true
  type: 'string' | `tuple${string}` | `${string}]`
}
  ? Hex
  : Input['type'] extends `${infer Element}[${string}]`
    ? Input['type'] extends `${Element}[${string}][${infer Rest}]`
      ? ValueOf<Omit<Input, 'type'> & { type: `${Element}[${Rest}]` }>[]
      : ValueOf<Omit<Input, 'type'> & { type: Element }>[]
    : Input extends { type: 'tuple'; components: infer Members extends readonly Parameter[] }
      ? ArgsOf<Members>
      : Input['type'] extends `${'u' | ''}int${NumberBits}`
        ? number
        : Input['type'] extends `${'u' | ''}int${string}`
          ? bigint
          : Input['type'] extends 'bool'
            ? boolean
            : Input['type'] extends 'string'
              ? string
              : Hex

type KeyOf<Input, At extends string> = Input extends { name: infer Name extends string }
  ? Name extends ''
    ? `arg${At}`
    : Name
  : `arg${At}`

type ArgsOf<Inputs extends readonly Parameter[]> = {
  -readonly [At in keyof Inputs & `${number}` as KeyOf<Inputs[At], At>]: ValueOf<Extract<Inputs[At], Parameter>>
}

type EventsIn<Given> = Extract<
  (Given extends readonly string[] ? ParseAbi<Given> : Given extends Abi ? Given : never)[number],
  { type: 'event' }
>

type ArgsOfEvent<Event> = Event extends { inputs: infer Inputs extends readonly Parameter[] } ? ArgsOf<Inputs> : never

const WIDE_INTEGER = /^u?int(?!(8|16|24|32|40|48)$)\d*$/

/**
 * An event of an EVM ABI for a handler's `on`, with its arguments typed. Integers over 48 bits become bigints.
 * @example abiEvent(['event Paid(address indexed to, uint256 amount)'], 'Paid')
 */
export function abiEvent<const Given extends Abi | readonly string[], const Name extends EventsIn<Given>['name']>(
  abi: Given,
  name: Name,
): { name: Name; readArgs(args: Json): ArgsOfEvent<Extract<EventsIn<Given>, { name: Name }>> } {
  const items = (typeof abi[0] === 'string' ? parseAbi(abi as readonly string[]) : abi) as unknown as AbiItem[]
  const overloads = items
    .filter((item) => item.type === 'event' && item.name === name)
    .map(({ inputs }) => ({ keys: argKeys(inputs), read: tupleReader(inputs) }))
  if (overloads.length === 0) throw new ConfigError(`abiEvent: the ABI has no event "${name}".`)
  return {
    name,
    readArgs(args) {
      const given = Object.keys(args ?? {})
      const fitting = overloads.find(({ keys }) => keys.length === given.length && keys.every((k) => given.includes(k)))
      if (!fitting) throw new Error(`the arguments (${given.join(', ')}) are not those of ${name} in the handler's ABI`)
      return fitting.read(args) as never
    },
  }
}

type ValueReader = (value: Json | undefined) => unknown

function tupleReader(inputs: AbiParameter[]): ValueReader {
  const members = argKeys(inputs).map((key, at) => ({ key, read: valueReader(inputs[at] as AbiParameter) }))
  // Copying this is many times faster than `fromEntries`, and as safe for a member named `__proto__`.
  const blank: Record<string, unknown> = Object.fromEntries(members.map(({ key }) => [key, null]))
  return (value) => {
    const tuple = { ...blank }
    for (const { key, read } of members) tuple[key] = read((value as JsonObject)[key])
    return tuple
  }
}

function valueReader(input: AbiParameter): ValueReader {
  const { type, indexed, components } = input
  if (WIDE_INTEGER.test(type)) return (value) => BigInt(value as string)
  if (!indexed && type.endsWith(']')) {
    const read = valueReader({ ...input, type: type.slice(0, type.lastIndexOf('[')) })
    return (value) => (value as Json[]).map((item) => read(item))
  }
  return !indexed && components ? tupleReader(components) : (value) => value
}
