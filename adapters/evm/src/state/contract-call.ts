import type { Abi, AbiFunction, AbiParameter, AbiParametersToPrimitiveTypes, ParseAbi } from 'abitype'
import type { ContractRead } from '#core'
import type { EvmCall } from './call-options.ts'

type FunctionsIn<Given> = Extract<
  (Given extends readonly string[]
    ? string[] extends Given
      ? Abi
      : ParseAbi<Given>
    : Given extends Abi
      ? Given
      : Abi)[number],
  AbiFunction
>

/** An ABI that is not written `as const`, such as one from a JSON file, has functions of any name. */
type Named<Given, Name> = string extends FunctionsIn<Given>['name']
  ? AbiFunction
  : Extract<FunctionsIn<Given>, { name: Name }>

/** Addresses are plain strings in events and in tables. */
type Loose<Value> = Value extends string
  ? string
  : Value extends object
    ? { [Key in keyof Value]: Loose<Value[Key]> }
    : Value

type ArgsOf<Item> = Item extends AbiFunction ? Loose<AbiParametersToPrimitiveTypes<Item['inputs'], 'inputs'>> : never

type Returned<Outputs extends readonly AbiParameter[]> = readonly AbiParameter[] extends Outputs
  ? unknown
  : AbiParametersToPrimitiveTypes<Outputs, 'outputs'> extends readonly [infer Only]
    ? Only
    : AbiParametersToPrimitiveTypes<Outputs, 'outputs'>

/** Of overloads, the result of those that take these arguments. */
type ResultOf<Item, Args> = Item extends AbiFunction
  ? Args extends ArgsOf<Item>
    ? Returned<Item['outputs']>
    : never
  : never

/** viem is loaded with the first call, since it would slow every start. */
let coding: Promise<typeof import('./call-coding.ts')> | undefined

function loadCoding(): NonNullable<typeof coding> {
  coding ??= import('./call-coding.ts')
  return coding
}

/**
 * A read-only call of an EVM contract, for a handler's `chain.read`. Integers over 48 bits are bigints, addresses
 * are in lower case, and several results are a list.
 * @example evmCall({ address, abi: ['function decimals() view returns (uint8)'], functionName: 'decimals' })
 */
export function evmCall<
  const Given extends readonly unknown[],
  Name extends FunctionsIn<Given>['name'],
  const Args extends ArgsOf<Named<Given, Name>> = ArgsOf<Named<Given, Name>>,
>(
  options: EvmCall<Given, Name, Args> & (readonly [] extends ArgsOf<Named<Given, Name>> ? unknown : { args: unknown }),
): ContractRead<ResultOf<Named<Given, Name>, Args>> {
  const call = options as EvmCall
  return {
    family: 'evm',
    label: `${call.functionName}() of ${call.address}`,
    acceptPresent: call.acceptPresent,
    encode: async () => (await loadCoding()).encodeCall(call),
    decode: async (value) => (await loadCoding()).decodeResult(call, value as string) as never,
    explainRevert: async (data) => (await loadCoding()).explainRevert(call, data as string),
  }
}
