// How much less CPU time reading recorded mainnet ledgers for USDC takes than the SDK's decoding of them.
// Run `npm run build` first, and set CHAINSINK_TEST_DATA. It exits 1 when the median is under the target.
import { readdirSync, readFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { LedgerCloseMeta } from '@stellar/stellar-sdk/xdr'
import { assetContract } from '../dist/adapters/soroban/src/decode/asset.js'
import { readLedger } from '../dist/adapters/soroban/src/fetch/ledgers/ledger-meta.js'

const TARGET_RATIO = 10
const ROUNDS = 3
const MAINNET = 'Public Global Stellar Network ; September 2015'
const USDC = assetContract('USDC:GA5ZSEJYB37JRC5AVCIA5MOP4RHTM335X2KGX3IHOJAPP5RE34K4KZVN', MAINNET)

if (!process.env.CHAINSINK_TEST_DATA) {
  console.error('Set CHAINSINK_TEST_DATA to the folder of recorded network data.')
  process.exit(2)
}
const folder = join(process.env.CHAINSINK_TEST_DATA, 'soroban', 'ledgers')
const ledgers = readdirSync(folder).map((name) => ({
  sequence: Number(/\d+/.exec(name)[0]),
  bytes: gunzipSync(readFileSync(join(folder, name))),
}))

/** Prints and gives the median CPU milliseconds for a ledger, garbage collection included. */
function measure(label, read) {
  const rounds = Array.from({ length: ROUNDS }, () => {
    const before = process.cpuUsage()
    for (const ledger of ledgers) read(ledger)
    const { user, system } = process.cpuUsage(before)
    return (user + system) / 1000 / ledgers.length
  })
  const median = rounds.toSorted((a, b) => a - b)[ROUNDS >> 1]
  console.log(`${label}: ${median.toFixed(1)} ms a ledger (rounds: ${rounds.map((ms) => ms.toFixed(1)).join(', ')})`)
  return median
}

const reader =
  (selection) =>
  ({ bytes, sequence }) =>
    readLedger(bytes, sequence, selection, MAINNET).matched
const readUsdc = reader({ contracts: new Set([USDC]), transactions: false })

const found = ledgers.reduce((sum, ledger) => sum + (readUsdc(ledger)?.events.length ?? 0), 0)
console.log(`${ledgers.length} ledgers with ${found} events of USDC, on ${cpus()[0].model}`)
const ours = measure('USDC alone', readUsdc)
measure('Every event and transaction', reader({ contracts: null, transactions: true }))
const ratio = measure("The SDK's decoding", ({ bytes }) => LedgerCloseMeta.fromXdr(bytes)) / ours
console.log(`USDC alone is ${ratio.toFixed(0)} times as fast; the target is ${TARGET_RATIO}.`)
process.exitCode = found > 0 && ratio >= TARGET_RATIO ? 0 : 1
