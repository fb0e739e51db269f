import { CHAINS, type Chain, type Fault, seededRandom } from '#devnet'
import type { Moment } from './database-proxy.ts'
import type { Lie } from './lies.ts'
import type { ReceiverFault, WebhookPlan } from './receiver.ts'

export interface SourcePlan {
  chain: Chain
  follow: 'head' | 'final'
  /** Blocks that exist before the first start. */
  history: number
  /** Of the two endpoints, the one that can fall onto a stale fork comes first. */
  twinFirst: boolean
  /** The config begins without the second token, and a step adds it. */
  addsContract: boolean
  lie?: Lie
}

export type Step =
  | { do: 'mine'; blocks: number; transfers: number }
  /** Gives the indexer a while to reach the head, so that what follows hits blocks that it holds. */
  | { do: 'wait' }
  /** Waits for as long as it takes, for the stream too. */
  | { do: 'catch-up' }
  | { do: 'reorg'; depth: number }
  /** `share` picks among the blocks that lie inside a commit of several. */
  | { do: 'reorg-in-commit'; share: number }
  | { do: 'node-faults'; faults: Fault[]; endpoints: number[]; share: number; requests: number }
  | { do: 'lag'; endpoint: number; blocks: number }
  | { do: 'split-twin' }
  | { do: 'join-twin' }
  | { do: 'cut-database' }
  | { do: 'restart-database'; crash: boolean }
  /** The second takes the database back to the first. */
  | { do: 'save-standby' | 'fail-over' }
  /** Waits until the webhook's receiver holds the chain. */
  | { do: 'deliver' }
  | { do: 'cut-commit' | 'kill'; at: Moment }
  | { do: 'takeover'; after: 'kill' | 'freeze'; at: Moment }
  /** With `shares`, a table changes too, so the rows are kept. With `waits`, the switch is left to `activate`. */
  | { do: 'bump'; shares?: boolean; waits?: boolean }
  /** `previous` is the version that was served before the last bump. */
  | { do: 'activate'; version: 'newest' | 'previous' }
  | { do: 'drop-retired' }
  | { do: 'add-contract'; through: 'api' | 'config' }
  /** `from` and `to` are shares of what is indexed. With `damage`, the rescan has something to correct. */
  | { do: 'rescan'; from: number; to: number; damage: boolean }
  | { do: 'drop-stream'; lostFrames: number }
  | { do: 'resume-stream' }
  | { do: 'webhook-faults'; faults: ReceiverFault[] }

export interface Plan {
  seed: number
  sources: SourcePlan[]
  processes: 1 | 2
  webhook?: WebhookPlan
  steps: Step[]
}

const FAULTS: Fault[] = ['hang', 'throttle', 'error', 'truncate', 'malformed', 'drop']
const REORGANISING: Chain[] = ['evm', 'antelope']
const DEEPEST_REORG = 16
const EPISODES = 3
const WAIT: Step = { do: 'wait' }
const CATCH_UP: Step = { do: 'catch-up' }
const DELIVER: Step = { do: 'deliver' }

/** Everything that a seed decides. Seeds in a row take the families in turn. */
export function planFor(seed: number): Plan {
  return new Planner(seed).plan()
}

class Planner {
  private readonly random: () => number

  constructor(private readonly seed: number) {
    this.random = seededRandom(seed)
    // Neighbouring seeds begin alike.
    for (let skipped = 0; skipped < 8; skipped++) this.random()
  }

  plan(): Plan {
    const { seed } = this
    const chains = new Set([CHAINS[seed % CHAINS.length]!, ...(this.chance(0.15) ? [this.pick(REORGANISING)] : [])])
    const addsContract = this.chance(0.2)
    const sources = [...chains].map((chain) => this.source(chain, addsContract))
    const processes = this.chance(0.1) ? 2 : 1
    const webhook = this.chance(0.35) ? this.webhook() : undefined

    const episodes = Array.from({ length: EPISODES }, () => this.episode())
    const insert = (...steps: Step[]) => episodes.splice(this.between(0, episodes.length), 0, steps)
    if (sources.some(({ lie }) => lie?.kind === 'split')) insert(CATCH_UP, ...this.staleTwin())
    if (this.chance(chains.has('evm') || chains.has('antelope') ? 0.5 : 0.2)) insert(...this.largeCommit())
    if (webhook) insert(this.webhookFaults(), this.mine(), this.reorg())
    if (this.chance(0.15)) insert(this.mine(), { do: 'restart-database', crash: this.chance(0.5) })
    if (this.chance(0.12)) insert(...this.failover())
    // These cost a start each, so only some seeds have them.
    if (processes === 2) {
      const after = this.pick(['kill', 'freeze'] as const)
      insert(CATCH_UP, { do: 'takeover', after, at: this.moment() }, this.reorg(), this.mine())
    } else if (this.chance(0.15)) insert({ do: 'kill', at: this.moment() }, this.reorg(), this.mine())
    if (this.chance(0.2)) insert(this.mine(), { do: 'bump', shares: seed % 2 === 1 }, this.reorg(), this.mine())
    if (addsContract) {
      const through = this.pick(['api', 'config'] as const)
      insert(this.mine(), { do: 'add-contract', through }, this.reorg())
    }
    const steps = episodes.flatMap((episode) => (this.chance(0.8) ? [WAIT, ...episode] : episode))
    if (this.chance(0.4)) steps.push(...this.sharing(processes))
    return { seed, sources, processes, webhook, steps }
  }

  /** A version that shares the rows trails through faults, takes over, and may hand back and take over again. */
  private sharing(processes: number): Step[] {
    const faults = (): Step[] => [...this.episode(), this.reorg(), this.mine()]
    const kill: Step[] = processes === 1 && this.chance(0.3) ? [{ do: 'kill', at: this.moment() }, this.mine()] : []
    const takeOver: Step[] = [{ do: 'activate', version: 'newest' }, this.reorg(), this.mine()]
    const rollBack: Step[] = [{ do: 'activate', version: 'previous' }, ...faults(), ...takeOver]
    return [
      CATCH_UP,
      { do: 'bump', shares: true, waits: true },
      ...faults(),
      ...kill,
      ...takeOver,
      ...(this.chance(0.6) ? rollBack : []),
      { do: 'drop-retired' },
      this.reorg(),
      this.mine(),
    ]
  }

  private source(chain: Chain, addsContract: boolean): SourcePlan {
    const reorganises = REORGANISING.includes(chain)
    const finalBlocks = this.between(4, 14)
    const follow = reorganises && this.chance(0.1) ? 'final' : 'head'
    const lie = this.chance(chain === 'evm' ? 0.75 : 0.4) ? this.lie(chain, finalBlocks) : undefined
    const twinFirst = this.chance(0.5) || lie?.kind === 'pruned'
    return { chain, follow, history: finalBlocks + (reorganises ? DEEPEST_REORG : 0), twinFirst, addsContract, lie }
  }

  private lie(chain: Chain, finalBlocks: number): Lie {
    const like = this.pick([undefined, 'reth', 'erigon'] as const)
    const lies: Lie[] = [
      { kind: 'pruned', blocks: this.between(2, finalBlocks - 1), ...(chain === 'evm' && { like }) },
      { kind: 'split', share: this.pick([0.3, 0.5, 0.7]) },
    ]
    const cap = { logs: this.between(1, finalBlocks - 1), keep: this.pick(['first', 'last'] as const) }
    return this.pick(chain === 'evm' ? [...lies, { kind: 'capped', ...cap }] : lies)
  }

  private webhook(): WebhookPlan {
    return { when: this.pick(['seen', 'final', 'both', 'both'] as const), batchSize: this.pick([undefined, 7, 100]) }
  }

  private episode(): Step[] {
    const episodes: (() => Step[])[] = [
      () => [this.nodeFaults(this.pick([[0], [0, 1]])), this.mine(0)],
      () => [this.nodeFaults([0, 1]), this.mine(), this.reorg()],
      () => {
        const lag = { do: 'lag', endpoint: this.between(0, 1), blocks: this.between(1, 20) } as const
        return [this.mine(), lag, this.nodeFaults([0, 1]), this.mine(), WAIT, { ...lag, blocks: 0 }]
      },
      () => this.staleTwin(),
      () => [{ do: 'cut-commit', at: this.moment() }, this.chance(0.5) ? this.reorg() : this.mine(0), this.mine()],
      () => [this.mine(), { do: 'cut-database' }, this.mine(0)],
      () => {
        const rescan = { do: 'rescan', from: this.random(), to: this.random(), damage: this.chance(0.7) } as const
        return [this.mine(), ...(rescan.damage ? [CATCH_UP] : []), rescan, this.reorg(), this.mine(0)]
      },
      () => [this.mine(), ...this.whileAway(this.reorg(), this.mine())],
    ]
    return this.pick(episodes)()
  }

  private staleTwin(): Step[] {
    // The deepest of these leave the twin with orphans at heights that are final by then.
    const fork = this.chance(0.5) ? this.reorg() : ({ do: 'reorg', depth: this.pick([12, DEEPEST_REORG]) } as const)
    return [{ do: 'split-twin' }, fork, this.mine(), this.nodeFaults([0, 1]), this.mine(), WAIT, { do: 'join-twin' }]
  }

  /** More blocks at once than get a transaction each, and then a reorg that begins inside their commit. */
  private largeCommit(): Step[] {
    const blocks: Step = { do: 'mine', blocks: this.between(12, 40), transfers: this.between(1, 2) }
    const reorg: Step = { do: 'reorg-in-commit', share: this.random() }
    return [CATCH_UP, blocks, CATCH_UP, ...this.whileAway(reorg, this.mine())]
  }

  private failover(): Step[] {
    const lost = [this.mine(), CATCH_UP, DELIVER, this.reorg(), this.mine(), CATCH_UP]
    // Only the running process knows what a target was told in the lost commits, so it must get to correct that.
    return [CATCH_UP, { do: 'save-standby' }, ...lost, { do: 'fail-over' }, this.reorg(), this.mine(), DELIVER]
  }

  /** A stream's client drops before these steps. It comes back after them, or else at the end. */
  private whileAway(...steps: Step[]): Step[] {
    const back: Step[] = this.chance(0.6) ? [WAIT, { do: 'resume-stream' }] : []
    return [{ do: 'drop-stream', lostFrames: this.between(0, 40) }, ...steps, ...back]
  }

  private mine(leastTransfers = 1): Step {
    return { do: 'mine', blocks: this.between(1, 3), transfers: this.between(leastTransfers, 3) }
  }

  private reorg(): Step {
    return { do: 'reorg', depth: this.between(1, DEEPEST_REORG) }
  }

  private nodeFaults(endpoints: number[]): Step {
    const faults = [this.pick(FAULTS), this.pick(FAULTS), this.pick(FAULTS)]
    return { do: 'node-faults', faults, endpoints, share: this.pick([0.3, 0.6, 1]), requests: this.between(2, 6) }
  }

  private webhookFaults(): Step {
    const fault = () => this.pick<ReceiverFault>(['refusal', 'lost-answer'])
    return { do: 'webhook-faults', faults: Array.from({ length: this.between(1, 4) }, fault) }
  }

  private moment() {
    return this.pick<Moment>(['midway', 'before-commit', 'after-commit', 'after-commit'])
  }

  private between(low: number, high: number) {
    return low + Math.floor(this.random() * (high - low + 1))
  }

  private pick<Item>(items: readonly Item[]) {
    return items[this.between(0, items.length - 1)] as Item
  }

  private chance(share: number) {
    return this.random() < share
  }
}
