import { sourceConfig, startNetwork } from '#devnet/networks'
import type { ExpectedTransfer, SimulatedEndpoint, SimulatedNetwork } from '#devnet/simulated-network'
import type { SourcePlan } from './plan.ts'

type Change = (network: SimulatedNetwork) => void

/**
 * One simulated chain behind two endpoints. The second belongs to a twin, which makes the same
 * blocks; while it is split off, it stays on the fork that it had.
 */
export class Source {
  readonly name: string
  readonly plan: SourcePlan
  readonly network: SimulatedNetwork
  readonly endpoints: SimulatedEndpoint[]
  /** By height: the transfers of every block that has stood there. */
  readonly everMined = new Map<number, ExpectedTransfer[][]>()
  /** Whether the config names both tokens. */
  bothConfigured: boolean
  private readonly twin: SimulatedNetwork
  private withheld: Change[] | null = null

  private constructor(plan: SourcePlan, network: SimulatedNetwork, twin: SimulatedNetwork) {
    this.name = plan.chain
    this.plan = plan
    this.network = network
    this.twin = twin
    this.endpoints = (plan.twinFirst ? [twin, network] : [network, twin]).flatMap(({ endpoints }) => endpoints)
    this.bothConfigured = !plan.addsContract
    this.mine(plan.history, 2)
  }

  static async start(plan: SourcePlan, seed: number) {
    const start = () => startNetwork(plan.chain, { seed, holders: 5 })
    return new Source(plan, await start(), await start())
  }

  /** The block that the indexer should reach. */
  get target() {
    return this.plan.follow === 'final' ? this.network.final : this.network.head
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
      contracts: this.contracts.slice(0, this.bothConfigured ? 2 : 1),
      follow: this.plan.follow,
      poll_interval_ms: 150,
      timeout_ms: 1500,
    }
  }

  mine(blocks: number, transfers: number) {
    this.change((network) => network.mine(blocks, transfers))
  }

  /** No deeper than finality. Gives the depth, which is 0 on a chain without reorgs. */
  reorg(wanted: number) {
    const reversible = this.network.head - this.network.final
    if (!this.network.reorg || reversible === 0) return 0
    const depth = ((wanted - 1) % reversible) + 1
    this.change((network) => network.reorg!(depth))
    return depth
  }

  splitTwin() {
    this.withheld ??= []
  }

  joinTwin() {
    for (const change of this.withheld ?? []) change(this.twin)
    this.withheld = null
  }

  heal() {
    this.joinTwin()
    for (const endpoint of this.endpoints) endpoint.behaviour = {}
  }

  async close() {
    await Promise.all([this.network.close(), this.twin.close()])
  }

  private change(change: Change) {
    change(this.network)
    if (this.withheld) this.withheld.push(change)
    else change(this.twin)
    const all = this.network.transfers()
    for (const block of new Set(all.map((transfer) => transfer.block))) {
      this.everMined.set(block, [...(this.everMined.get(block) ?? []), all.filter((one) => one.block === block)])
    }
  }
}
