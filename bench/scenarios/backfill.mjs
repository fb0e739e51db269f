// The scenarios that time an indexer from its start until it has the whole chain.
import { LOGS_PER_BLOCK } from '../chain/generate.mjs'
import { withNode } from '../lib/nodes.mjs'

const INDEXERS = ['chainsink', 'release', 'envio', 'ponder', 'subsquid']
const CAN_BUMP = ['chainsink', 'release', 'ponder']
export const LATENCY_MS = 50
export const SPARSE = { blocks: 10_000_000, events: 1000 }

/** A bump needs a cold backfill before it, so the two scenarios share their runs. */
export function coldAndBump(trials) {
  const { scenarios } = trials.options
  return trials.inTurns(scenarios.includes('cold') ? [...INDEXERS, 'copy'] : CAN_BUMP, async (name) => {
    const node = await trials.denseNode()
    await trials.server.withDatabase(async (db) => {
      await trials.index('cold', name, { db, node })
      if (scenarios.includes('bump') && CAN_BUMP.includes(name)) {
        await trials.index('bump', name, { db, node, version: 2 })
      }
    })
  })
}

/** Measures the `cold` figure that a scenario is compared with, unless this run has it. */
export async function needCold(trials, name) {
  if (trials.samples.some(({ scenario, contestant }) => scenario === 'cold' && contestant === name)) return
  await trials.inTurns([name], async () => trials.indexAfresh('cold', name, { node: await trials.denseNode() }))
}

/** A first `start` without `--once`, which serves the API meanwhile. */
export async function plain(trials) {
  await needCold(trials, 'chainsink')
  await trials.inTurns(trials.builds, async (name) =>
    trials.indexAfresh('plain', name, { node: await trials.denseNode(), plain: true }),
  )
}

/** Each source has a fifth of the chain. One bump rebuilds them all, and the next changes what one of them stores. */
export async function fiveSources(trials) {
  const node = await trials.denseNode()
  const endOf = (fifth) => Math.floor((node.blocks * fifth) / 5)
  const fifth = (at) => [`part${at}`, { ...node.source, start_block: endOf(at) + 1, end_block: endOf(at + 1) }]
  const sources = Object.fromEntries([0, 1, 2, 3, 4].map(fifth))
  const contracts = node.source.contracts.map((contract) => ({ ...contract, events: ['Transfer'] }))
  const changed = { ...sources, part0: { ...sources.part0, contracts } }
  await trials.server.withDatabase(async (db) => {
    await trials.index('five-sources', 'chainsink', { db, node, sources })
    await trials.index('bump-of-five', 'chainsink', { db, node, sources, version: 2 })
    await trials.index('bump-of-one', 'chainsink', { db, node, sources: changed, version: 3 })
  })
}

export async function latency(trials) {
  await needCold(trials, 'copy')
  await trials.inTurns(INDEXERS, async (name) =>
    trials.indexAfresh('latency', name, { node: await trials.denseNode(), latencyMs: LATENCY_MS }),
  )
}

export function noTimestamps(trials) {
  return trials.inTurns(['chainsink', 'release', 'envio'], async (name) =>
    trials.indexAfresh('no-timestamps', name, { node: await trials.denseNode(false) }),
  )
}

export function sparse(trials) {
  return withNode('sparse', SPARSE, async (node) => {
    for (const build of trials.builds) await trials.indexAfresh('sparse', build, { node })
  })
}

/** As many events as the EVM workload has. */
export async function family(trials, name) {
  const { blocks, density } = trials.options
  await needCold(trials, 'chainsink')
  const chain = { family: name, blocks: Math.ceil((blocks * LOGS_PER_BLOCK) / density), perBlock: density }
  // These nodes keep what they have encoded, so each build gets one of its own. The release has no Cosmos.
  for (const build of trials.builds.filter((build) => build !== 'release' || name !== 'cosmos')) {
    await withNode('family', chain, async (node) => {
      for (let left = trials.options.slowRuns; left > 0; left--) await trials.indexAfresh(name, build, { node })
    })
  }
}
