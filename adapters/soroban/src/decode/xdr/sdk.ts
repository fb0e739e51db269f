import { createRequire } from 'node:module'
import type * as xdr from '@stellar/stellar-sdk/xdr'

const require = createRequire(import.meta.url)
let loaded: typeof xdr | undefined

/** Loading takes a third of a second, which a source that only calls getEvents should not pay. */
export function sdkXdr(): typeof xdr {
  loaded ??= require('@stellar/stellar-sdk/xdr') as typeof xdr
  return loaded
}
