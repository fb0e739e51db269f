import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { ledgerFromMeta } from '#devnet/soroban'
import { recordedPath } from './recorded.ts'

export const MAINNET = 'Public Global Stellar Network ; September 2015'
export const FIRST_LEDGER = 63_092_982
export const LAST_LEDGER = 63_093_001

export function recordedLedger(folder: string, sequence: number) {
  return ledgerFromMeta(gunzipSync(readFileSync(recordedPath('soroban', folder, `ledger-${sequence}.xdr.gz`))))
}

/** The consecutive mainnet ledgers, for a simulated node to serve. */
export function mainnetLedgers(count = LAST_LEDGER - FIRST_LEDGER + 1) {
  return Array.from({ length: count }, (_, at) => recordedLedger('ledgers', FIRST_LEDGER + at))
}
