import { fileURLToPath } from 'node:url'
import { seededRandom } from '#devnet'
import { ROOT } from '../support/paths.ts'
import { checkCaughtUp } from './checks.ts'
import { Cluster, type Indexer } from './cluster.ts'
import { type DatabaseProxy, startProxy } from './database-proxy.ts'
import { Journal } from './journal.ts'
import { Operator } from './operator.ts'
import { PATIENCE_MS, waitFor, within } from './patience.ts'
import type { Plan, Step } from './plan.ts'
import { Receiver } from './receiver.ts'
import { ROLLUPS } from './rollups.ts'
import type { Server } from './server.ts'
import { Source } from './source.ts'
import { Streams } from './streams.ts'
import { Watcher } from './watcher.ts'

export interface SimulationOptions {
  /** The package to run, if not this one. */
  root?: string
  /** How long all may take to come right once the faults have stopped. */
  patienceMs?: number
}

type StepOf<Name> = Step & { do: Name }

const WAIT_MS = 1500
const LARGE_COMMIT = 10
const HANDLERS = fileURLToPath(new URL('handlers.mjs', import.meta.url))
const DECLARED = {
  name: 'declared',
  columns: ['contract', 'kind', 'name', 'args'].map((name) => ({
    name,
    type: name === 'args' ? 'jsonb' : 'text',
    path: name,
  })),
}

/** Runs a plan, and throws if anything differs from the chains. Gives a name for each fault that took effect. */
export async function simulate(server: Server, plan: Plan, { root = ROOT, patienceMs }: SimulationOptions = {}) {
  await server.empty()
  const journal = new Journal()
  const sources = await Promise.all(plan.sources.map((source) => Source.start(source, plan.seed, journal)))
  const proxy = await startProxy(server.url)
  const receiver = plan.webhook && (await Receiver.start(plan.webhook, journal))
  const cluster = new Cluster(root, proxy, journal)
  try {
    await new Simulation(plan, journal, server, proxy, cluster, sources, receiver).run(patienceMs)
    await cluster.stop()
    return journal.met
  } catch (cause) {
    const { steps, ...setting } = plan
    const replay = `Replay: npm run simulate -- --seed ${plan.seed}`
    throw new Error([(cause as Error).message, JSON.stringify(setting), ...journal.lastLines(), replay].join('\n'))
  } finally {
    await cluster.close()
    await Promise.all([proxy, receiver, ...sources].map((one) => one?.close()))
  }
}

class Simulation {
  private version = 1
  /** The version that is to be served, once any switch has been made. */
  private served = 1
  /** How often the declared table has changed. */
  private tableEdits = 0
  private autoActivate = true
  private readonly watcher: Watcher
  private readonly streams: Streams
  private readonly operator: Operator

  constructor(
    private readonly plan: Plan,
    private readonly journal: Journal,
    private readonly server: Server,
    private readonly proxy: DatabaseProxy,
    private readonly cluster: Cluster,
    private readonly sources: Source[],
    private readonly receiver: Receiver | undefined,
  ) {
    this.watcher = new Watcher(server, sources)
    this.streams = new Streams(cluster, sources, journal)
    this.operator = new Operator(server, cluster, journal)
  }

  async run(patienceMs?: number) {
    await this.cluster.start(this.plan.processes, this.config())
    this.watcher.start()
    this.streams.start()
    try {
      for (const [at, step] of this.plan.steps.entries()) {
        this.journal.lines.push({ step: at, ...step })
        await this.take(step, at)
        await this.supervise()
      }
      await this.stopFaults()
      await this.converge(() => this.checkCaughtUp(), patienceMs)
      await this.streams.resumeLate(seededRandom(this.plan.seed))
      await this.converge(() => this.checkCaughtUp())
      await this.watcher.rollups.checkOnceSettled()
      this.countLargeCommits()
    } finally {
      this.streams.close()
      await this.watcher.stop()
    }
    if (this.watcher.failure) throw this.watcher.failure
  }

  private get appVersion() {
    return `${this.served}.0.0`
  }

  private config() {
    return {
      app_version: `${this.version}.0.0`,
      auto_activate: this.autoActivate,
      handlers: HANDLERS,
      database: { pool_size: 4 },
      api: { port: 0 },
      sources: Object.fromEntries(this.sources.map((source) => [source.name, source.config()])),
      tables: [{ ...DECLARED, description: `Edited ${this.tableEdits} times.` }],
      rollups: ROLLUPS,
      ...(this.receiver && { subscriptions: { hook: this.receiver.subscription() } }),
    }
  }

  private async take(step: Step, at: number): Promise<unknown> {
    const { sources, proxy, cluster } = this
    const { met } = this.journal
    switch (step.do) {
      case 'mine':
        return sources.map((source) => source.mine(step.blocks, step.transfers))
      case 'wait':
        return within(WAIT_MS, () => this.isAtHeads())
      case 'catch-up':
        return this.catchUp()
      case 'reorg':
        return sources.map((source) => this.reorg(source, step.depth))
      case 'reorg-in-commit':
        return sources.map((source) => this.reorgInCommit(source, step.share))
      case 'node-faults':
        return sources.map((source) => this.breakRequests(source, step, at))
      case 'lag':
        for (const source of sources) source.endpoints[step.endpoint]!.behaviour.lag = step.blocks
        if (step.blocks === 0) return
        break
      case 'split-twin':
        for (const source of sources) source.splitTwin()
        break
      case 'join-twin':
        for (const source of sources) await this.joinTwin(source)
        return
      case 'cut-database':
        proxy.cutAll()
        break
      case 'restart-database':
        await this.server.restart(step.crash)
        return met.push(step.crash ? 'database crash' : 'database restart')
      case 'save-standby':
        await this.operator.finishRepairs()
        return proxy.whileOffline(this.server.saveStandby)
      case 'fail-over':
        this.streams.expectRefusals()
        await proxy.whileOffline(this.server.failOver)
        this.watcher.latest.clear()
        break
      case 'deliver':
        return this.converge(() => this.checkReceiver())
      case 'cut-commit':
      case 'kill':
        return proxy.trap(step.at, (url) => {
          met.push(`${step.do} ${step.at}`)
          if (step.do === 'kill') void cluster.connectedThrough(url).kill()
        })
      case 'takeover':
        return this.takeOver(step)
      case 'bump':
        await this.bump(step)
        break
      case 'activate':
        await this.operator.finishRepairs()
        this.served = step.version === 'newest' ? this.version : this.version - 1
        await this.operator.activate(this.appVersion)
        return met.push(step.version === 'newest' ? 'activate' : 'rollback')
      case 'drop-retired':
        await this.operator.dropRetired()
        break
      case 'add-contract':
        await this.addContracts(step.through)
        return met.push(`add-contract through ${step.through}`)
      case 'rescan':
        for (const source of sources) await this.rescan(source, step)
        return
      case 'drop-stream':
        return this.streams.drop(step.lostFrames)
      case 'resume-stream':
        return this.streams.comeBack()
      case 'webhook-faults':
        return this.receiver?.faults.push(...step.faults)
    }
    return met.push(step.do)
  }

  private async bump({ shares, waits }: StepOf<'bump'>) {
    // A corrected row of the old version would never reach those who read it damaged.
    await this.operator.finishRepairs()
    this.version++
    if (shares) this.tableEdits++
    if (!waits) this.served = this.version
    this.autoActivate = !waits
    await this.cluster.restart(this.config())
    if (await this.operator.hasSharedRows()) this.journal.met.push('shared rows')
  }

  private reorg(source: Source, wanted: number) {
    const depth = source.reorg(wanted)
    if (depth > 0) this.journal.met.push(`${source.name} reorg of ${depth}`)
  }

  /** The first block that it replaces is one that was committed together with the block before. */
  private reorgInCommit(source: Source, share: number) {
    const { head, final } = source.network
    const { commits } = this.watcher.latest.get(source)!
    const reversible = Array.from({ length: head - final }, (_, at) => final + 1 + at)
    const inside = reversible.filter((block) => commits.some(([from, to]) => from < block && block <= to))
    if (inside.length === 0) return
    this.reorg(source, head + 1 - inside[Math.floor(share * inside.length)]!)
    this.journal.met.push('reorg inside a commit')
  }

  /** Behind one URL, the twin stays stale until it has been asked. */
  private async joinTwin(source: Source) {
    await waitFor('a request to the stale node', async () => {
      await this.supervise()
      if (!source.hidesStaleTwin) return true
      source.cutBalancedConnections()
    })
    source.joinTwin()
  }

  private breakRequests(source: Source, step: StepOf<'node-faults'>, at: number) {
    const random = seededRandom(this.plan.seed * 1000 + at)
    let left = step.requests
    for (const endpoint of step.endpoints) {
      source.endpoints[endpoint]!.behaviour.fault = () => {
        if (left === 0 || random() >= step.share) return null
        const fault = step.faults[--left % step.faults.length]!
        this.journal.met.push(`node ${fault}`)
        return fault
      }
    }
  }

  /** The process that commits the next block is killed or frozen as it does so, until the other has its source. */
  private async takeOver({ after, at }: StepOf<'takeover'>) {
    const { cluster, proxy } = this
    let heir: { indexer: Indexer; sessions: number } | undefined
    let thaw = () => {}
    const strike = (url: string) => {
      const victim = cluster.connectedThrough(url)
      const indexer = cluster.indexers.find((other) => other !== victim)!
      heir = { indexer, sessions: indexer.sessions }
      if (after === 'kill') void victim.kill()
      else thaw = victim.freeze()
    }
    proxy.disarm()
    proxy.trap(at, strike, { cuts: after === 'kill' })
    for (const source of this.sources) source.mine(2, 2)
    await waitFor('the other process to take over', async () => {
      await this.supervise()
      return heir && heir.indexer.sessions > heir.sessions
    })
    thaw()
    this.journal.met.push(`takeover after a ${after}`)
  }

  private async rescan(source: Source, step: StepOf<'rescan'>) {
    const { firstBlock } = source.network
    const length = Math.max(0, (this.watcher.latest.get(source)?.cursor ?? 0) - firstBlock)
    const [from, to] = [step.from, step.to].sort().map((share) => firstBlock + Math.round(share * length))
    if (step.damage) await this.operator.damageAndRescan(source, from!, to!)
    else await this.operator.rescan({ source: source.name, from: from!, to: to! })
  }

  private async addContracts(through: 'api' | 'config') {
    for (const source of this.sources) {
      if (through === 'api') await this.operator.addContract(source)
      else source.bothConfigured = true
    }
    if (through === 'config') await this.cluster.restart(this.config())
  }

  /** Throws at anything that must never happen. It helps in no way but a restart after a kill. */
  private async supervise() {
    if (this.watcher.failure) throw this.watcher.failure
    this.streams.check()
    await this.cluster.supervise()
  }

  private async isAtHeads() {
    await this.supervise()
    return this.sources.every((source) => {
      const seen = this.watcher.latest.get(source)
      const newest = seen?.transfers.at(-1)
      const isCanonical = !newest || source.transfers.some(({ txHash }) => txHash === newest.txHash)
      return seen?.cursor === source.target && isCanonical
    })
  }

  private async catchUp() {
    const isActive = (source: Source) => this.watcher.latest.get(source)?.version === this.appVersion
    const isLevel = async () => (await this.isAtHeads()) && this.sources.every(isActive) && this.streams.isLevel()
    await waitFor('the indexer and the stream to reach the head', isLevel)
  }

  private async stopFaults() {
    await within(WAIT_MS, () => this.isAtHeads())
    for (const source of this.sources) source.heal()
    // A commit that is to be cut or killed needs its chance.
    await within(PATIENCE_MS, async () => (await this.isAtHeads()) || !this.proxy.isArmed())
    this.proxy.disarm()
    this.streams.comeBack()
    this.journal.lines.push({ step: 'faults stop' })
    await this.operator.finishRepairs()
  }

  /** Waits until `check` passes, or throws its last complaint. */
  private async converge(check: () => void, patienceMs = PATIENCE_MS) {
    let difference: unknown = new Error('The database cannot be read')
    const agrees = async () => {
      const isRead = await this.watcher.read()
      await this.supervise()
      try {
        if (isRead) check()
        return isRead
      } catch (error) {
        difference = error
        return false
      }
    }
    if (!(await within(patienceMs, agrees))) throw difference
  }

  private checkCaughtUp() {
    for (const source of this.sources) checkCaughtUp(source, this.watcher.latest.get(source)!, this.appVersion)
    this.streams.checkCaughtUp()
    this.checkReceiver()
  }

  private checkReceiver() {
    for (const source of this.sources) this.receiver?.checkCaughtUp(source)
  }

  private countLargeCommits() {
    for (const [from, to] of [...this.watcher.latest.values()].flatMap(({ commits }) => commits))
      if (to - from + 1 >= LARGE_COMMIT) this.journal.met.push(`commit of ${LARGE_COMMIT} blocks or more`)
  }
}
