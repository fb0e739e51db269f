import { AssertionError } from 'node:assert'
import { setTimeout as sleep } from 'node:timers/promises'
import { seededRandom } from '#devnet/transfer-generator'
import { createKey } from '#sink/admin/keys'
import { SseClient } from '../support/sse.ts'
import { until } from '../support/until.ts'
import { checkCaughtUp, checkFinality, checkWholeBlocks, readSnapshot, type Snapshot } from './checks.ts'
import { startProxy } from './database-proxy.ts'
import type { IndexerProcess } from './indexer-process.ts'
import type { Plan, Step } from './plan.ts'
import type { Server } from './server.ts'
import { Source } from './source.ts'

export interface Rig {
  server: Server
  indexer: IndexerProcess
}

const READ_EVERY_MS = 100
const WAIT_MS = 2500
const PATIENCE_MS = 90_000
/** Connection failures and shutdowns; any other error of the reader is a finding. */
const OUTAGE = /^(E[A-Z]+|57P0\d|08\d+)$|Connection terminated/
const DECLARED = { name: 'declared', columns: ['contract', 'kind'].map((name) => ({ name, type: 'text', path: name })) }

/** Runs a plan, and throws if anything differs from the chains. Gives a name for each fault that took effect. */
export async function simulate(rig: Rig, plan: Plan, patienceMs = PATIENCE_MS) {
  await rig.server.empty()
  rig.indexer.logs = []
  const sources = await Promise.all(plan.sources.map((source) => Source.start(source, plan.seed)))
  const proxy = await startProxy(rig.server.url)
  const simulation = new Simulation(rig, plan, sources, proxy)
  try {
    await simulation.run(patienceMs)
    await rig.indexer.run()
    return simulation.effects
  } catch (cause) {
    const story = rig.indexer.logs.slice(-40).map((line) => JSON.stringify(line).slice(0, 320))
    await rig.indexer.kill()
    const replay = `Replay: npm run simulate -- --seed ${plan.seed}`
    throw new Error([(cause as Error).message, JSON.stringify(plan.sources), ...story, replay].join('\n'))
  } finally {
    await Promise.all([proxy.close(), ...sources.map((source) => source.close())])
  }
}

class Simulation {
  readonly effects: string[] = []
  private version = 1
  private key = ''
  private failure: unknown
  private ended = false
  private killed = false
  private readonly latest = new Map<Source, Snapshot>()
  private readonly stream = new SseClient('http://127.0.0.1/v1/events/stream?from_block=0', {})

  constructor(
    private readonly rig: Rig,
    private readonly plan: Plan,
    private readonly sources: Source[],
    private readonly proxy: Awaited<ReturnType<typeof startProxy>>,
  ) {}

  async run(patienceMs: number) {
    const { server, indexer } = this.rig
    await this.start()
    this.key = (await createKey(server, { admin: true })).key
    const watching = Promise.all([this.keepReading(), this.keepStreaming()])
    try {
      for (const [at, step] of this.plan.steps.entries()) {
        indexer.logs.push({ step: at, ...step })
        await this.take(step, at)
        await this.supervise()
      }
      // A commit that is to be cut or killed needs its chance.
      await this.take({ do: 'wait' }, 0)
      this.proxy.disarm()
      for (const source of this.sources) source.heal()
      indexer.logs.push({ step: 'faults stop' })
      await this.converge(patienceMs)
      for (const source of this.sources) checkFinality(source, this.stream)
      for (const { msg, depth } of indexer.logs) if (msg === 'reorg undone') this.effects.push(`rewind of ${depth}`)
    } finally {
      this.ended = true
      await this.stream.close()
      await watching
      this.stream.disconnect()
    }
    if (this.failure) throw this.failure
  }

  private async take(step: Step, at: number): Promise<unknown> {
    const { sources, effects, proxy } = this
    switch (step.do) {
      case 'mine':
        return sources.map((source) => source.mine(step.blocks, step.transfers))
      case 'wait':
        return this.waitForHeads(WAIT_MS)
      case 'catch-up':
        return this.waitForHeads(PATIENCE_MS)
      case 'reorg':
        for (const source of sources) {
          const depth = source.reorg(step.depth)
          if (depth > 0) effects.push(`${source.name} reorg of ${depth}`)
        }
        return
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
        return sources.map((source) => source.joinTwin())
      case 'cut-database':
        proxy.cutAll()
        break
      case 'restart-database':
        await this.rig.server.restart(step.crash)
        return effects.push(step.crash ? 'database crash' : 'database restart')
      case 'cut-commit':
      case 'kill':
        return proxy.trap(step.at, () => {
          effects.push(`${step.do} ${step.at}`)
          this.killed ||= step.do === 'kill'
          if (step.do === 'kill') void this.rig.indexer.kill()
        })
      case 'bump':
        this.version++
        await this.start()
        break
      case 'add-contract':
        await this.addContracts(step.through)
        return effects.push(`add-contract through ${step.through}`)
      case 'rescan':
        return Promise.all(sources.map((source) => this.rescan(source, step)))
      case 'drop-stream':
        this.stream.disconnect()
        break
    }
    return effects.push(step.do)
  }

  private breakRequests(source: Source, step: Step & { do: 'node-faults' }, at: number) {
    const random = seededRandom(this.plan.seed * 1000 + at)
    let left = step.requests
    for (const endpoint of step.endpoints) {
      source.endpoints[endpoint]!.behaviour.fault = () => {
        if (left === 0 || random() >= step.share) return null
        const fault = step.faults[--left % step.faults.length]!
        this.effects.push(`node ${fault}`)
        return fault
      }
    }
  }

  private async rescan(source: Source, step: { from: number; to: number }) {
    const { firstBlock } = source.network
    const length = Math.max(0, (this.latest.get(source)?.cursor ?? 0) - firstBlock)
    const [from, to] = [step.from, step.to].sort().map((share) => firstBlock + Math.round(share * length))
    if ((await this.post('rescan', { source: source.name, from, to })) === 202) this.effects.push('rescan')
  }

  private async addContracts(through: 'api' | 'config') {
    if (through === 'config') {
      for (const source of this.sources) source.bothConfigured = true
      return this.start()
    }
    for (const { name, contracts, network } of this.sources) {
      const body = { source: name, start_block: network.firstBlock, ...contracts[1] }
      // 409: an earlier try took effect, though its reply was lost.
      const added = async () => [201, 409].includes(await this.post('contracts', body))
      await until(added, { what: `a contract to be added to ${name}`, intervalMs: 250 })
    }
  }

  private async post(path: string, body: object) {
    await this.supervise()
    const headers = { 'x-api-key': this.key, 'content-type': 'application/json' }
    const request = { method: 'POST', headers, body: JSON.stringify(body) }
    const response = await fetch(`${this.rig.indexer.url}/v1/admin/${path}`, request).catch(() => null)
    this.rig.indexer.logs.push({ path, status: response?.status, reply: await response?.text().catch(String) })
    return response?.status ?? 0
  }

  private async start() {
    // A start is not retried, so it must not be the one to be cut.
    await this.proxy.holdingTraps(async () => {
      this.killed = false
      await this.rig.indexer.run({
        app_version: `${this.version}.0.0`,
        handlers: 'handlers.mjs',
        database: { url: this.proxy.url, pool_size: 4 },
        api: { port: 0 },
        sources: Object.fromEntries(this.sources.map((source) => [source.name, source.config()])),
        tables: [DECLARED],
      })
    })
  }

  /** As a service manager would, it restarts what was killed. It helps in no other way. */
  private async supervise() {
    const { crash, logs } = this.rig.indexer
    if (this.failure) throw this.failure
    if (crash) throw new Error(crash)
    const stopped = logs.find(({ msg }) => msg === 'source stopped')
    if (stopped) throw new Error(`${stopped.source} gave up: ${stopped.error}`)
    if (this.killed) await this.start()
  }

  private async waitForHeads(longestMs: number) {
    const deadline = Date.now() + longestMs
    const atHead = (source: Source) => this.latest.get(source)?.cursor === source.target
    while (Date.now() < deadline && !this.sources.every(atHead)) {
      await this.supervise()
      await sleep(25)
    }
  }

  private async converge(patienceMs: number) {
    this.latest.clear()
    for (const deadline = Date.now() + patienceMs; ; await sleep(READ_EVERY_MS)) {
      await this.supervise()
      try {
        for (const source of this.sources) {
          const seen = this.latest.get(source)
          if (!seen) throw new Error('The database cannot be read')
          checkCaughtUp(source, seen, `${this.version}.0.0`, this.stream)
        }
        return
      } catch (error) {
        if (Date.now() > deadline) throw error
      }
    }
  }

  private async keepReading() {
    for (; !this.ended; await sleep(READ_EVERY_MS)) {
      for (const source of this.sources) {
        try {
          const seen = await readSnapshot(this.rig.server, source)
          checkWholeBlocks(source, seen)
          this.latest.set(source, seen)
        } catch (error: any) {
          if (error instanceof AssertionError || !OUTAGE.test(error.code ?? error.message)) this.failure ??= error
        }
      }
    }
  }

  private async keepStreaming() {
    for (; !this.ended; await sleep(200)) {
      const { url } = this.rig.indexer
      if (url && !this.stream.connected) await this.stream.resume(url).catch(() => {})
    }
  }
}
