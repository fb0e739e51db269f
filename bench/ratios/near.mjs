// The CPU time of scanning mainnet-sized NEAR blocks for a quiet contract, download included, and of `JSON.parse`
// of the same blocks. Run `npm run build` first, and set CHAINSINK_TEST_DATA.
import near from '#adapters/near'
import { defaultConnection, quietContext } from '#core'
import { recordedNearBlocks } from '../lib/near-blocks.mjs'
import { withNode } from '../lib/nodes.mjs'
import { median } from '../lib/statistics.mjs'

const BLOCKS = 150
const ROUNDS = 3
const data = process.env.CHAINSINK_TEST_DATA

/** Of all threads, garbage collection included. */
async function cpuMsPerBlock(work) {
  const before = process.cpuUsage()
  await work()
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1000 / BLOCKS
}

async function scan({ urls, start_block: from, end_block: to }, archives) {
  const definition = { chain: 'near', contracts: [{ address: ['quiet.near'] }], transactions: false, options: {} }
  const config = { ...definition, name: 'bench', connection: defaultConnection(near, urls), tuning: { archives } }
  const source = near.create(config, quietContext)
  const { signal } = new AbortController()
  await source.cursor(signal)
  let reached
  for await (const batch of source.fetchRange({ from, to }, signal)) reached = batch.to
  if (reached !== to) throw new Error(`The scan ended at block ${reached}.`)
}

const texts = recordedNearBlocks(data).map((message) => JSON.stringify(message))
const bodies = texts.map((text) => Buffer.from(text))
const parseAll = (blocks) => () => {
  for (let at = 0; at < BLOCKS; at++) JSON.parse(blocks[at % blocks.length])
}
const figures = await withNode('near-mainnet', { blocks: BLOCKS, data }, async ({ source }) => {
  const work = {
    oursMs: () => scan(source, true),
    singlyMs: () => scan(source, false),
    plainMs: parseAll(bodies),
    // Half of the parse of a download is its decoding from UTF-8, which this leaves out.
    textMs: parseAll(texts),
  }
  const rounds = Object.fromEntries(Object.keys(work).map((name) => [name, []]))
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of Object.keys(work)) rounds[name].push(await cpuMsPerBlock(work[name]))
  }
  return Object.entries(rounds).map(([name, times]) => [name, median(times)])
})
console.log(JSON.stringify(Object.fromEntries(figures)))
