import { type ContractRead, canonicalJson, type Json, parseExact } from '#core'
import { spellAccount } from '../addresses.ts'

/** What `cosmosQuery` takes. */
export interface CosmosQuery {
  contract: string
  /** The query, such as `{ token_info: {} }`. It is sent as JSON, with each bigint as a string. */
  query: object | string
  /** Where no node has the state of the event's block, take the present answer. For values that never change. */
  acceptPresent?: boolean
}

/** What `cosmosBalance` takes. */
export interface CosmosBalance {
  address: string
  /** Such as `uluna`. Capitals matter. */
  denom: string
  acceptPresent?: boolean
}

/** What answers are stored under. `query`, and an answer's value, are JSON text. */
export type StateCall = { contract: string; query: string } | { address: string; denom: string }

/**
 * A smart query of a CosmWasm contract, for a handler's `chain.read`. A number that a float would round comes as a string.
 * @example cosmosQuery<{ balance: string }>({ contract, query: { balance: { address } } })
 */
export function cosmosQuery<Result = Json>({ contract, query, acceptPresent }: CosmosQuery): ContractRead<Result> {
  const label = `${typeof query === 'string' ? query : (Object.keys(query ?? {})[0] ?? 'a query')} of ${contract}`
  return {
    family: 'cosmos',
    label,
    acceptPresent,
    encode(): StateCall {
      if (!query || (typeof query !== 'object' && typeof query !== 'string')) {
        throw new Error(`cosmosQuery needs a query for ${contract}, such as { token_info: {} }.`)
      }
      return { contract: accountOf(contract, 'cosmosQuery'), query: canonicalJson(query) }
    },
    decode(value) {
      const result = parseExact(value as string)
      if (result === undefined) throw new Error(`${label} did not return JSON.`)
      return result as Result
    },
  }
}

/**
 * What an account or a contract holds of a bank coin, in its smallest unit, for a handler's `chain.read`.
 * @example cosmosBalance({ address: event.contract, denom: 'uluna' })
 */
export function cosmosBalance({ address, denom, acceptPresent }: CosmosBalance): ContractRead<bigint> {
  return {
    family: 'cosmos',
    label: `the ${denom} balance of ${address}`,
    acceptPresent,
    encode(): StateCall {
      if (typeof denom !== 'string' || denom === '') throw new Error('cosmosBalance needs a denom, such as "uluna".')
      return { address: accountOf(address, 'cosmosBalance'), denom }
    },
    decode: (value) => BigInt(value as string),
  }
}

function accountOf(text: unknown, caller: string): string {
  const account = typeof text === 'string' && spellAccount(text)
  if (!account) throw new Error(`${caller} needs a bech32 address, and got ${String(text)}.`)
  return account
}
