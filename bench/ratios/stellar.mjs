// The CPU time of reading a recorded mainnet ledger for USDC, and of the SDK's decoding of it, as JSON in the last line.
// Run `npm run build` first, and set CHAINSINK_TEST_DATA.
import { LedgerCloseMeta } from '@stellar/stellar-sdk/xdr'
import { readLedger } from '../../dist/adapters/soroban/src/fetch/ledgers/ledger-meta.js'
import { MAINNET, recordedLedgers, USDC } from '../chain/stellar-recordings.mjs'

const ROUNDS = 3

if (!process.env.CHAINSINK_TEST_DATA) {
  console.error('Set CHAINSINK_TEST_DATA to the folder of recorded network data.')
  process.exit(2)
}
const ledgers = recordedLedgers(process.env.CHAINSINK_TEST_DATA)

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
if (found === 0) throw new Error('No event of USDC was found in the recorded ledgers.')
console.log(`${ledgers.length} ledgers with ${found} events of USDC`)
const oursMs = measure('USDC alone', readUsdc)
measure('Every event and transaction', reader({ contracts: null, transactions: true }))
const plainMs = measure("The SDK's decoding", ({ bytes }) => LedgerCloseMeta.fromXdr(bytes))
console.log(JSON.stringify({ oursMs, plainMs }))
