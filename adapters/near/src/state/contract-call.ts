import { type ContractRead, canonicalJson, type Json, parseExact } from '#core'
import { spellAccount } from '../addresses.ts'

/** What `nearView` takes. */
export interface NearView {
  contract: string
  method: string
  /** Sent as JSON, with each bigint as a string. Bytes are sent as they are, for a contract that takes Borsh. */
  args?: object | Uint8Array
  /** Give the result's bytes, for a contract that does not answer in JSON. */
  raw?: boolean
  /** Where no node has the state of the event's block, take the present answer. For values that never change. */
  acceptPresent?: boolean
}

/** What answers are stored under. The arguments, and an answer's value, are in base64. */
export type ViewCall = { contract: string; method: string; args: string }

/**
 * A view call of a NEAR contract, for a handler's `chain.read`. A number that a float would round comes as a
 * string, and a method that returns nothing gives null.
 * @example nearView<string>({ contract: 'wrap.near', method: 'ft_balance_of', args: { account_id } })
 */
export function nearView(options: NearView & { raw: true }): ContractRead<Uint8Array>
export function nearView<Result = Json>(options: NearView & { raw?: false }): ContractRead<Result>
export function nearView(options: NearView): ContractRead<unknown> {
  const label = `${options.method}() of ${options.contract}`
  return {
    family: 'near',
    label,
    acceptPresent: options.acceptPresent,
    encode: () => encodeCall(options),
    decode(value) {
      const bytes = Buffer.from(value as string, 'base64')
      if (options.raw) return new Uint8Array(bytes)
      const result = bytes.length === 0 ? null : parseExact(bytes.toString())
      if (result === undefined) throw new Error(`${label} did not return JSON. Set raw: true to get its bytes.`)
      return result
    },
  }
}

function encodeCall({ contract, method, args = {} }: NearView): ViewCall {
  const account = typeof contract === 'string' && spellAccount(contract)
  if (!account) throw new Error(`nearView needs a NEAR account as its contract, and got ${String(contract)}.`)
  if (typeof method !== 'string' || method === '') throw new Error(`nearView needs the name of a method of ${account}.`)
  const bytes = Buffer.from(args instanceof Uint8Array ? args : canonicalJson(args))
  return { contract: account, method, args: bytes.toString('base64') }
}
