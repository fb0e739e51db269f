import { CHAINS, type Chain } from '#devnet/networks'
import type { Fault } from '#devnet/simulated-network'
import { seededRandom } from '#devnet/transfer-generator'
import type { Moment } from './database-proxy.ts'

export interface SourcePlan {
  chain: Chain
  follow: 'head' | 'final'
  /** Blocks that exist before the first start. */
  history: number
  /** Of the two endpoints, the one that can fall onto a stale fork comes first. */
  twinFirst: boolean
  /** The config begins without the second token, and a step adds it. */
  addsContract: boolean
}

export type Step =
  | { do: 'mine'; blocks: number; transfers: number }
  /** Gives the indexer a while to reach the head, so that what follows hits blocks that it holds. */
  | { do: 'wait' }
  /** Waits for as long as it takes. */
  | { do: 'catch-up' }
  | { do: 'reorg'; depth: number }
  | { do: 'node-faults'; faults: Fault[]; endpoints: number[]; share: number; requests: number }
  | { do: 'lag'; endpoint: number; blocks: number }
  | { do: 'split-twin' }
  | { do: 'join-twin' }
  | { do: 'cut-database' }
  | { do: 'restart-database'; crash: boolean }
  | { do: 'cut-commit' | 'kill'; at: Moment }
  | { do: 'bump' }
  | { do: 'add-contract'; through: 'api' | 'config' }
  | { do: 'rescan'; from: number; to: number }
  | { do: 'drop-stream' }

export interface Plan {
  seed: number
  sources: SourcePlan[]
  steps: Step[]
}

const FAULTS: Fault[] = ['hang', 'throttle', 'error', 'truncate', 'malformed', 'drop']
const REORGANISING: Chain[] = ['evm', 'antelope']
const DEEPEST_REORG = 16
const EPISODES = 3

/** Everything that a seed decides. Five seeds in a row cover the five families. */
export function planFor(seed: number): Plan {
  const random = seededRandom(seed)
  // Neighbouring seeds begin alike.
  for (let skipped = 0; skipped < 8; skipped++) random()
  const between = (low: number, high: number) => low + Math.floor(random() * (high - low + 1))
  const pick = <Item>(items: readonly Item[]) => items[between(0, items.length - 1)]!
  const chance = (share: number) => random() < share

  const chains = new Set([CHAINS[seed % CHAINS.length]!, ...(chance(0.25) ? [pick(REORGANISING)] : [])])
  const addsContract = chance(0.3)
  const sources = [...chains].map((chain): SourcePlan => {
    const reorganises = REORGANISING.includes(chain)
    const history = between(4, 10) + (reorganises ? DEEPEST_REORG : 0)
    const follow = reorganises && chance(0.1) ? 'final' : 'head'
    return { chain, follow, history, twinFirst: chance(0.5), addsContract }
  })

  const wait: Step = { do: 'wait' }
  const mine = (least = 1): Step => ({ do: 'mine', blocks: between(1, 3), transfers: between(least, 3) })
  const reorg = (): Step => ({ do: 'reorg', depth: between(1, DEEPEST_REORG) })
  const moment = () => pick<Moment>(['midway', 'before-commit', 'after-commit', 'after-commit'])
  const nodeFaults = (endpoints: number[]): Step => {
    const faults = [pick(FAULTS), pick(FAULTS), pick(FAULTS)]
    return { do: 'node-faults', faults, endpoints, share: pick([0.3, 0.6, 1]), requests: between(2, 6) }
  }
  const episodes: (() => Step[])[] = [
    () => [nodeFaults(pick([[0], [0, 1]])), mine(0)],
    () => [nodeFaults([0, 1]), mine(), reorg()],
    () => {
      const lag = { do: 'lag', endpoint: between(0, 1) } as const
      return [mine(), { ...lag, blocks: between(1, 20) }, nodeFaults([0, 1]), mine(), wait, { ...lag, blocks: 0 }]
    },
    () => {
      // The deepest of these leave the twin with orphans at heights that are final by then.
      const fork = chance(0.5) ? reorg() : ({ do: 'reorg', depth: pick([12, DEEPEST_REORG]) } as const)
      return [{ do: 'split-twin' }, fork, mine(), nodeFaults([0, 1]), mine(), wait, { do: 'join-twin' }]
    },
    () => [{ do: 'cut-commit', at: moment() }, chance(0.5) ? reorg() : mine(0), mine()],
    () => [mine(), { do: 'cut-database' }, mine(0)],
    () => [mine(), { do: 'rescan', from: random(), to: random() }, reorg(), mine(0)],
    () => [mine(), { do: 'drop-stream' }, reorg(), mine()],
  ]
  const chosen = Array.from({ length: EPISODES }, () => pick(episodes)())
  const insert = (...steps: Step[]) => chosen.splice(between(0, chosen.length), 0, steps)
  // These cost a start each, so only some seeds have them.
  if (chance(0.2)) insert({ do: 'kill', at: moment() }, reorg(), mine())
  if (chance(0.2)) insert(mine(), { do: 'restart-database', crash: chance(0.5) })
  if (chance(0.3)) insert(mine(), { do: 'bump' }, reorg(), mine())
  if (addsContract) insert(mine(), { do: 'add-contract', through: pick(['api', 'config'] as const) }, reorg())
  return { seed, sources, steps: chosen.flatMap((steps) => (chance(0.8) ? [wait, ...steps] : steps)) }
}
