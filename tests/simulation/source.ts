import {
  type ExpectedTransfer,
  type SimulatedEndpoint,
  type SimulatedNetwork,
  seededRandom,
  sourceConfig,
  startNetwork,
} from '#devnet'
import { type Balancer, startBalancer } from './balancer.ts'
import { Journal } from './journal.ts'
import { capLogs, prune } from './lies.ts'
import type { SourcePlan } from './plan.ts'

type Change = (network: SimulatedNetwork) => void

/**
 * One simulated chain behind two endpoints. The second belongs to a twin, which makes the same
 * blocks; while it is split off, it stays on the fork that it had.
 */
export class Source {
  readonly name: string
  readonly endpoints: SimulatedEndpoint[]
  /** By height: the transfers of every block that has stood there. */
  readonly everMined = new Map<number, ExpectedTransfer[][]>()
  /** Blocks whose stored rows were damaged, for a rescan to correct. */
  readonly damaged = new Set<number>()
  /** The canonical chain's transfers. */
  transfers: ExpectedTransfer[] = []
  /** Whether the config names both tokens. */
  bothConfigured: boolean
  private withheld: Change[] | null = null
  private staleTwinWasAsked = false
  private readonly balancers: Record<string, Balancer> = {}

  private constructor(
    readonly plan: SourcePlan,
    readonly network: SimulatedNetwork,
    private readonly twin: SimulatedNetwork,
  ) {
    this.name = plan.chain
    this.endpoints = (plan.twinFirst ? [twin, network] : [network, twin]).flatMap(({ endpoints }) => endpoints)
    this.bothConfigured = !plan.addsContract
    this.mine(plan.history, 2)
  }

  static async start(plan: SourcePlan, seed: number, journal = new Journal()) {
    const start = () => startNetwork(plan.chain, { seed, holders: 5 })
    const source = new Source(plan, await start(), await start())
    const { lie } = plan
    const told = () => journal.metOnce(`${lie?.kind} node on ${plan.chain}`)
    if (lie?.kind === 'capped') capLogs(source.endpoints, lie, told)
    if (lie?.kind === 'pruned') prune(source.twin, lie, told)
    if (lie?.kind === 'split') await source.balance(lie.share, seed, told)
    return source
  }

  /** The block that the indexer should reach. */
  get target() {
    return this.plan.follow === 'final' ? this.network.final : this.network.head
  }

  /** The transfers that the indexer should come to hold. */
  get due() {
    return this.transfers.filter(({ block }) => block <= this.target)
  }

  get hidesStaleTwin() {
    return this.plan.lie?.kind === 'split' && !this.staleTwinWasAsked
  }

  get keepsTables() {
    return this.plan.chain === 'antelope'
  }

  get contracts() {
    return this.network.contracts.map((contract) => ({
      ...contract,
      ...(this.keepsTables && { tables: ['accounts'] }),
    }))
  }

  config() {
    const { chain, firstBlock, contracts } = this.network
    return {
      ...sourceConfig({ chain, firstBlock, contracts, endpoints: this.endpoints } as SimulatedNetwork),
      ...Object.fromEntries(Object.entries(this.balancers).map(([key, { url }]) => [key, [url]])),
      contracts: this.contracts.slice(0, this.bothConfigured ? 2 : 1),
      follow: this.plan.follow,
      poll_interval_ms: 200,
      timeout_ms: 1500,
    }
  }

  mine(blocks: number, transfers: number) {
    this.change(this.network.head + 1, (network) => network.mine(blocks, transfers))
  }

  /** No deeper than finality. Gives the depth, which is 0 on a chain without reorgs. */
  reorg(wanted: number) {
    const reversible = this.network.head - this.network.final
    if (!this.network.reorg || reversible === 0) return 0
    const depth = ((wanted - 1) % reversible) + 1
    this.change(this.network.head - depth + 1, (network) => network.reorg!(depth))
    return depth
  }

  splitTwin() {
    this.withheld ??= []
  }

  joinTwin() {
    for (const change of this.withheld ?? []) change(this.twin)
    this.withheld = null
  }

  /** A connection that lasts would never meet the other node. */
  cutBalancedConnections() {
    for (const balancer of Object.values(this.balancers)) balancer.cutAll()
  }

  /** Ends the faults, but not the lie. */
  heal() {
    this.joinTwin()
    for (const endpoint of this.endpoints) endpoint.behaviour = {}
  }

  async close() {
    await Promise.all([this.network, this.twin, ...Object.values(this.balancers)].map((one) => one.close()))
  }

  private async balance(twinShare: number, seed: number, told: () => void) {
    const random = seededRandom(seed)
    const pick = () => {
      if (random() >= twinShare) return 0
      this.staleTwinWasAsked ||= Boolean(this.withheld?.length)
      if (this.staleTwinWasAsked) told()
      return 1
    }
    for (const key of ['urls', 'rpc_urls'] as const) {
      const backends = [this.network, this.twin].flatMap(({ endpoints }) => endpoints[0]!.keys[key] ?? [])
      if (backends.length > 0) this.balancers[key] = await startBalancer(backends, pick)
    }
  }

  private change(firstChanged: number, change: Change) {
    change(this.network)
    if (this.withheld) {
      this.withheld.push(change)
      this.cutBalancedConnections()
    } else change(this.twin)
    this.transfers = this.network.transfers()
    for (let block = firstChanged; block <= this.network.head; block++) {
      const mined = this.transfers.filter((one) => one.block === block)
      this.everMined.set(block, [...(this.everMined.get(block) ?? []), mined])
    }
  }
}
