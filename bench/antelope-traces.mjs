// How fast one core gets through Antelope traces when a tenth of the actions match.
// Run `npm run build` first. It exits 1 when the median is under the target.
import assert from 'node:assert/strict'
import { cpus } from 'node:os'
import { abiFromBytes } from '../dist/adapters/antelope/src/decode/abi/definition.js'
import { Decoder } from '../dist/adapters/antelope/src/decode/blocks.js'
import { ContractHistory } from '../dist/adapters/antelope/src/fetch/history.js'
import { FetchScope, selectorsOf } from '../dist/adapters/antelope/src/fetch/selection.js'
import { scanTraces } from '../dist/adapters/antelope/src/node/ship/traces.js'
import { pack } from '../dist/adapters/antelope/src/raw.js'
import { abiBytes, TOKEN_ABI } from '../dist/packages/devnet/src/antelope/abis.js'
import { SimulatedChain } from '../dist/packages/devnet/src/antelope/chain.js'
import { SimulatedToken } from '../dist/packages/devnet/src/antelope/token.js'

const TARGET_MB_PER_SECOND = 100
const BLOCKS = 400
const TRANSACTIONS_PER_BLOCK = 100
const ROUNDS = 7

const watched = new SimulatedToken('eosio.token', 'EOS')
const other = new SimulatedToken('other.token', 'OTHER')

/** Ten traces: a watched transfer and another, each with two notifications, and four actions of a game. */
function transaction(amount) {
  const play = { account: 'somegame', name: 'play', actors: ['carol'], data: Buffer.alloc(48, 7) }
  const transfers = [watched, other].map((token) => token.transfer('alice', 'bob', amount, `order ${amount}`))
  return { actions: [{ ...play, inline: [play, ...transfers, play, play] }] }
}

const chain = new SimulatedChain()
let amount = 0n
for (let left = BLOCKS; left > 0; left--) {
  chain.produce({ transactions: Array.from({ length: TRANSACTIONS_PER_BLOCK }, () => transaction(++amount)) })
}
const blocks = Array.from({ length: BLOCKS }, (_, at) => chain.at(chain.first + at))
const megabytes = blocks.reduce((sum, { traces }) => sum + traces.length, 0) / 1e6

const config = { contracts: [{ address: [watched.account], standard: ['eosio.token'] }], transactions: false }
const selection = new FetchScope(selectorsOf(config))
const abi = JSON.stringify(abiFromBytes(abiBytes(TOKEN_ABI)))

/** From the bytes of the traces to rows and transfers, by way of the form that is archived. */
async function index() {
  const facts = new Map([[`abi/${watched.account}`, { abi, sequence: 0 }]])
  const history = new ContractHistory({ facts, selection, rpc: null })
  const decoder = new Decoder(config)
  let sum = 0n
  for (const { number, id, previous, traces } of blocks) {
    const scanned = { number, id, previous, time: 0, producer: '', rows: [], ...scanTraces(traces, selection) }
    const [{ events, transfers }] = decoder.decode(pack([await history.resolve(scanned)]))
    assert.equal(events.filter(({ args }) => args.to === 'bob').length, TRANSACTIONS_PER_BLOCK)
    for (const transfer of transfers) sum += transfer.amount
  }
  assert.equal(sum, (amount * (amount + 1n)) / 2n)
}

function skip() {
  const nothing = new FetchScope(['actions/nobody/*'])
  for (const { traces } of blocks) assert.equal(scanTraces(traces, nothing).actions.length, 0)
}

/** CPU time, garbage collector's threads included, so that other work on the machine does not count. */
async function medianRate(work) {
  const rates = []
  for (let round = 0; round < ROUNDS; round++) {
    const before = process.cpuUsage()
    await work()
    const { user, system } = process.cpuUsage(before)
    rates.push(megabytes / ((user + system) / 1e6))
  }
  return Math.round(rates.sort((a, b) => a - b)[ROUNDS >> 1])
}

const traces = BLOCKS * (10 * TRANSACTIONS_PER_BLOCK + 1)
console.log(`${cpus()[0].model}, Node ${process.version}`)
console.log(`${megabytes.toFixed(0)} MB in ${traces} generated traces; median of ${ROUNDS} rounds, in CPU time`)
const rate = await medianRate(index)
console.log(`a tenth match: ${rate} MB/s (target: ${TARGET_MB_PER_SECOND})`)
console.log(`none match: ${await medianRate(skip)} MB/s`)
if (rate < TARGET_MB_PER_SECOND) process.exitCode = 1
