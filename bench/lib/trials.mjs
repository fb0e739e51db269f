import { dirname, resolve } from 'node:path'
import { CONTESTANTS } from '../contestants/index.mjs'
import { startNode } from './nodes.mjs'
import { BENCH } from './paths.mjs'
import { cpuMeter } from './usage.mjs'
import { WrongResult } from './verify.mjs'

/** What scenarios share: the options, the database server, the nodes, and the samples so far. */
export class Trials {
  samples = []
  /** The released commit's samples, named as today's are. */
  released = []
  problems = []
  #denseNodes = new Map()
  #leftOut = new Set()

  constructor(options, server) {
    this.options = options
    this.server = server
  }

  /** The builds of chainsink that this run measures. */
  get builds() {
    return this.options.release ? ['chainsink', 'release'] : ['chainsink']
  }

  rootOf(build) {
    return build === 'release' ? resolve(this.options.release) : dirname(BENCH)
  }

  record(sample, build) {
    const samples = build === 'release' ? this.released : this.samples
    samples.push(sample)
    const rounded = (_key, value) => (typeof value === 'number' ? Number(value.toFixed(2)) : value)
    console.error(JSON.stringify({ ...sample, build }, rounded))
  }

  /** Notes a failure and goes on. Only a peer that cannot be installed or run leaves the exit code alone. */
  async attempt(name, work) {
    try {
      await work()
    } catch (error) {
      if (this.interrupted) throw error
      const isPeer = Boolean(CONTESTANTS[name]?.install)
      if (isPeer) this.#leftOut.add(name)
      this.problems.push({ name, message: error.message, fatal: !isPeer || error instanceof WrongResult })
      console.error(`${name} failed: ${error.message}`)
    }
  }

  /** Calls `work` for each run of each chosen contestant. They take turns, so that a busy spell hits all alike. */
  async inTurns(names, work) {
    const { contestants, runsOf } = this.options
    const chosen = names.filter((name) => contestants.includes(name))
    for (let round = 0; round < Math.max(...chosen.map(runsOf)); round++) {
      for (const name of chosen.filter((name) => round < runsOf(name) && !this.#leftOut.has(name))) {
        await this.attempt(name, async () => {
          await CONTESTANTS[name].install?.()
          await work(name)
        })
      }
    }
  }

  /** The node of the main workload, which is generated once. */
  async denseNode(blockTimestamps = true) {
    if (!this.#denseNodes.has(blockTimestamps)) {
      this.#denseNodes.set(blockTimestamps, await startNode('dense', { blocks: this.options.blocks, blockTimestamps }))
    }
    return this.#denseNodes.get(blockTimestamps)
  }

  profileName(scenario) {
    return this.options.profile ? scenario : undefined
  }

  /** Times one contestant, checks what it stored, and only then records the sample. */
  async index(scenario, name, { latencyMs = 0, ...given }) {
    const contestant = CONTESTANTS[name]
    const { db, node } = given
    const run = { ...given, root: this.rootOf(name), profile: this.profileName(scenario) }
    await contestant.prepare?.(run)
    await node.ask('reset', latencyMs)
    await db.settle()
    const sizeBefore = given.version && (await db.grownMiB())
    const [postgresCpu, nodeCpu] = [db.cpuMeter(), cpuMeter(node.pid)]
    const figures = { ...(await contestant.index(run)), postgresCpu: postgresCpu(), nodeCpu: nodeCpu() }
    const methods = await node.ask('calls')
    const calls = methods && Object.values(methods).reduce((sum, count) => sum + count, 0)
    const size = await db.grownMiB()
    if (sizeBefore) figures.growth = (100 * (size - sizeBefore)) / sizeBefore
    await contestant.verify(run)
    const rate = node.expected.count / figures.seconds
    const build = this.builds.find((one) => one === name)
    this.record({ scenario, contestant: build ? 'chainsink' : name, ...figures, rate, size, calls, methods }, build)
  }

  /** The same in a database of its own. */
  indexAfresh(scenario, name, run) {
    return this.server.withDatabase((db) => this.index(scenario, name, { ...run, db }))
  }
}
