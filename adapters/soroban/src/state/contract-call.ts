import type { ContractRead, Json } from '#core'
import type { SorobanCall, SorobanResults } from './call-options.ts'

/** The SDK is loaded with the first call, since it would slow every start. */
let coding: Promise<typeof import('./call-coding.ts')> | undefined

function loadCoding(): NonNullable<typeof coding> {
  coding ??= import('./call-coding.ts')
  return coding
}

/**
 * A read-only call of a Soroban contract as it stands now, for a handler's `chain.read`. With `returns`, integers
 * over 32 bits are bigints. Without it, the result has the form of an event's `args`.
 * @example sorobanCall({ contract, method: 'balance', args: [{ address }], returns: 'i128', acceptPresent: true })
 */
export function sorobanCall<Type extends keyof SorobanResults>(
  call: SorobanCall & { returns: Type },
): ContractRead<SorobanResults[Type]>
export function sorobanCall<Result = Json>(call: SorobanCall & { returns?: undefined }): ContractRead<Result>
export function sorobanCall(call: SorobanCall): ContractRead<unknown> {
  const label = `${call.method}() of ${call.contract}`
  return {
    family: 'soroban',
    label,
    acceptPresent: call.acceptPresent,
    encode: async () => (await loadCoding()).encodeCall(call, label),
    decode: async (value) => (await loadCoding()).decodeResult(call, label, value as string),
  }
}
