import { dirname } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import type { DevProblem, DevStatus } from '#api'
import { ConfigError, describeError, type Logger, pause } from '#core'
import type { Database } from '#postgres'
import { forgetSources } from '#sink/lanes'
import { findFile } from '../config/files.ts'
import type { Config, Override } from '../config/types.ts'
import { reserveFreePort } from '../service/listen.ts'
import { type BuildState, followBuild } from './build-state.ts'
import { isLocal, ResetWatch } from './chain-reset.ts'
import { DevService } from './dev-service.ts'
import { GeneratedTypes } from './generated-types.ts'
import { loadDevConfig, loadProject } from './load-project.ts'
import { problemOf } from './problem.ts'
import { Saves } from './saves.ts'

export interface DevOptions {
  file: string
  /** `--port`. Without it, a port that is taken gives way to the next. */
  port?: string
  log: Logger
  /** Called once for each problem that appears. */
  showProblem(problem: DevProblem): void
  /** Called when a database has been opened. What it gives is stopped before that is closed. */
  opened(db: Database): { stop(): Promise<void> }
}

const TICK_MS = 50
const FOLLOW_MS = 250
const RESET_CHECK_MS = 2000
/** For what no watched file will mend: a module that is yet to be written or installed, or a database that is away. */
const RETRY_MS = 1000
const MISSING_MODULE = /Cannot find (?:module|package)|there is no (?:module|file or folder)/

/** `chainsink dev`: builds the project, and again at each save. */
export class DevLoop {
  private status: DevStatus = { state: 'building', build: 0, problems: [] }
  private service: DevService | null = null
  private progress: { stop(): Promise<void> } | undefined
  /** Why the files as they are now do not run. */
  private refusal: string | undefined
  private strayFailure: string | undefined
  private retryAt = 0
  private savedAt: number | null = null
  private served = ''
  private resets = 0
  private state: BuildState = { versionId: undefined, isBuilding: true, failures: [] }
  private readonly saves = new Saves()
  private readonly types = new GeneratedTypes()
  private readonly options: DevOptions

  constructor(options: DevOptions) {
    this.options = options
  }

  async run(signal: AbortSignal): Promise<void> {
    const watchingChains = this.watchChains(signal)
    try {
      for (let followAt = 0; !signal.aborted; await pause(TICK_MS, signal)) {
        if (this.saves.isDue() || Date.now() >= this.retryAt) await this.build()
        else if (Date.now() < followAt) continue
        await this.follow()
        followAt = Date.now() + FOLLOW_MS
      }
    } finally {
      await watchingChains
      await this.closeService()
    }
  }

  /** Shows a failure that nothing caught, until the next save. */
  noteStray(message: string): void {
    this.strayFailure = message
  }

  private async build(): Promise<void> {
    const { file, port, log } = this.options
    const flags: Override[] = port === undefined ? [] : [{ origin: '--port', path: ['api', 'port'], value: port }]
    this.savedAt = Date.now()
    this.retryAt = Number.POSITIVE_INFINITY
    this.strayFailure = undefined
    if (this.status.state === 'ready') this.status = { ...this.status, state: 'building' }
    try {
      const config = await this.saves.record(async (watch) => {
        const config = await loadDevConfig(file, flags, watch)
        // Also for a project that is broken, so that the dashboard can say how.
        if (!this.service) await this.openService(config)
        await loadProject(config, this.types, log)
        return config
      })
      const service = this.service?.suits(config) ? this.service : await this.openService(config)
      await service.run(config)
      this.refusal = undefined
    } catch (error) {
      this.refusal = describeError(error)
      if (!(error instanceof ConfigError) || MISSING_MODULE.test(this.refusal)) this.retryAt = Date.now() + RETRY_MS
    }
  }

  private async openService(config: Config): Promise<DevService> {
    const { log, port } = this.options
    // The old one serves until the new one has its database.
    const service = await DevService.open(config, log, () => this.status)
    try {
      await this.closeService()
      const reservation = await reserveFreePort(config.api, port !== undefined)
      await reservation.release()
      log.info({ url: await service.listen(reservation.port), schema: config.database.schema }, 'listening')
    } catch (error) {
      await service.close()
      throw error
    }
    this.progress = this.options.opened(service.db)
    this.service = service
    return service
  }

  private async closeService(): Promise<void> {
    const { service } = this
    this.service = null
    await this.progress?.stop()
    await service?.close()
  }

  /** Brings the status up to date, and reports what is new in it. */
  private async follow(): Promise<void> {
    const { file, log, showProblem } = this.options
    const build = this.service?.build
    if (this.service && build) {
      // The engine reports an outage.
      this.state = await followBuild(this.service.db, build).catch(() => this.state)
    }
    const { versionId, isBuilding, failures } = this.state
    const messages = [this.refusal, this.strayFailure, ...failures].filter((message) => message !== undefined)
    const directory = dirname(findFile(file, process.cwd()))
    const problems = messages.map((message) => problemOf(message, directory, this.saves.files))
    for (const problem of problems) {
      if (!this.status.problems.some((shown) => isSamePlace(shown, problem))) showProblem(problem)
    }
    const served = [versionId, this.resets, build?.views.changedAt].join()
    const state = problems.length > 0 ? 'broken' : isBuilding ? 'building' : 'ready'
    if (state === 'ready' && this.status.state !== 'ready')
      log.info({ ...(this.savedAt && { ms: Date.now() - this.savedAt }) }, 'up to date; watching for saves')
    if (state !== 'building') this.savedAt = null
    this.status = { state, build: this.status.build + Number(served !== this.served), problems }
    this.served = served
  }

  private async watchChains(signal: AbortSignal): Promise<void> {
    const { log } = this.options
    const watch = new ResetWatch()
    while (!signal.aborted) {
      await pause(RESET_CHECK_MS, signal)
      const { service } = this
      const { versionId } = this.state
      if (!service?.build || versionId === undefined || signal.aborted) continue
      for (const settings of service.build.config.sources.filter(isLocal)) {
        try {
          if (!(await watch.wasReset(service.db, versionId, settings))) continue
          log.warn({ source: settings.name }, 'the local chain was reset, so the source starts afresh')
          await forgetSources(service.db, [settings.name])
          this.resets++
        } catch (error) {
          log.debug({ source: settings.name, error: describeError(error) }, 'the chain was not compared')
        }
      }
    }
  }
}

/** A count of dead letters in a message may rise at every look. */
function isSamePlace(a: DevProblem, b: DevProblem): boolean {
  const key = ({ message, ...place }: DevProblem): object => ({
    ...place,
    message: message.replace(/\d+ dead letters?/, ''),
  })
  return isDeepStrictEqual(key(a), key(b))
}
