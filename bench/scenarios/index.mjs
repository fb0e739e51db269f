import { CHAINS } from '#devnet'
import { launch } from '../lib/processes.mjs'
import { coldAndBump, family, fiveSources, latency, noTimestamps, plain, sparse } from './backfill.mjs'
import { dev } from './dev.mjs'
import { handlerAndBump, manyKeys } from './handlers.mjs'
import { mainnet, year } from './history.mjs'
import { reads } from './reads.mjs'
import { scaleAndApi } from './scale.mjs'
import { stream } from './stream.mjs'

export const FAMILIES = CHAINS.filter((chain) => chain !== 'evm')

async function antelopeTraces(trials) {
  for (const build of trials.builds) await decodeTraces(trials, build)
}

async function decodeTraces(trials, build) {
  const script = launch('antelope-traces', process.execPath, [`${trials.rootOf(build)}/bench/antelope-traces.mjs`])
  await script.ended
  // It exits 1 for a missed target too, so only the lack of its last line is a failure.
  const [, rate, target] = script.output().match(/match: (\d+) MB\/s \(target: (\d+)\)\nnone match/) ?? []
  if (!rate) throw new Error(script.output())
  trials.record({ scenario: 'antelope-traces', contestant: 'chainsink', megabytes: +rate, target: +target }, build)
}

/** In the order that they run. A step runs if any of its `names` is chosen; only some have peers. */
export const STEPS = [
  { names: ['cold', 'bump'], run: coldAndBump, hasPeers: true },
  { names: ['plain'], run: plain },
  { names: ['handler', 'handler-bump'], run: handlerAndBump },
  { names: ['many-keys'], run: manyKeys },
  { names: ['reads'], run: reads },
  { names: ['dev'], run: dev },
  { names: ['five-sources'], run: fiveSources },
  { names: ['latency'], run: latency, hasPeers: true },
  { names: ['no-timestamps'], run: noTimestamps, hasPeers: true },
  ...FAMILIES.map((name) => ({ names: [name], run: (trials) => family(trials, name) })),
  { names: ['sparse'], run: sparse },
  { names: ['stream', 'crowd'], run: stream },
  { names: ['antelope-traces'], run: antelopeTraces },
  { names: ['mainnet'], run: mainnet },
  { names: ['year'], run: year },
  { names: ['scale', 'analysts', 'api', 'upgrade'], run: scaleAndApi },
]
