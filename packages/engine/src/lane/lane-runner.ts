import { backoffMs, ChainsinkError, describeError, type Logger, NodeError, pause, type SourceSettings } from '#core'
import { describeWriteError } from '#postgres'
import { type LaneState, noteDecoder, readLaneAt, reportProgress, StaleWriterError } from '#sink/lanes'
import { isActive, type Version } from '#sink/versions'
import type { Projection } from '#sink/write'
import type { EngineContext } from '../types.ts'
import { openSource, openWriter } from './open-source.ts'
import { Progress } from './progress.ts'
import { RepeatedAnswer } from './repeated-answer.ts'
import { Session } from './session.ts'
import type { SessionOptions } from './session-options.ts'
import { Trailer } from './trailer.ts'

export interface RunnerOptions extends Pick<SessionOptions, 'once' | 'startOverride'> {
  version: Version
  laneState: LaneState
  settings: SourceSettings
  projections: Projection[]
  lease: string
  /** Called after a change of state has been reported. */
  changed(): void
}

const REPORT_EVERY_MS = 1000
const LONGEST_RETRY_MS = 10_000
/** `--once` must end, so it gives up where a service would go on trying. */
const FAILURES_BEFORE_GIVING_UP = 5

/** Keeps one leased lane going: whatever fails, it starts a new session from the stored cursor. */
export class LaneRunner {
  readonly progress: Progress
  readonly revision: number
  /** True once it has returned, of its own accord or not. */
  ended = false
  /** True once a node has failed its handlers while it trailed. The stored blocks may be ones that the chain has replaced. */
  needsWriter = false
  private lostLane = false
  private reportQueued = false
  private readonly finished: Promise<void>
  private reporting: Promise<void> = Promise.resolve()
  private readonly controller = new AbortController()
  private readonly context: EngineContext
  private readonly options: RunnerOptions
  private readonly log: Logger
  private readonly repeats: RepeatedAnswer

  constructor(context: EngineContext, options: RunnerOptions) {
    this.context = context
    this.options = options
    this.revision = options.laneState.revision
    this.log = context.log.child({ source: options.laneState.source, app_version: options.version.appVersion })
    this.progress = new Progress(options.settings.connection.stallMs)
    this.repeats = new RepeatedAnswer(options.settings.connection.urls.length, !options.once)
    this.finished = this.run()
  }

  /** Lets the open commit finish. */
  async stop(): Promise<void> {
    this.controller.abort()
    await this.finished
  }

  private async run(): Promise<void> {
    const { progress } = this
    const { signal } = this.controller
    void this.report()
    const reporter = setInterval(() => this.report(), REPORT_EVERY_MS)
    while (!signal.aborted) {
      try {
        await this.trail(signal)
        if (!signal.aborted) await this.runSession(signal)
        if (!signal.aborted) progress.state = 'done'
        break
      } catch (error) {
        if (signal.aborted || this.isFinal(error)) break
        void this.report()
        await pause(backoffMs(progress.failures, 250, LONGEST_RETRY_MS), signal)
      }
    }
    clearInterval(reporter)
    if (progress.state !== 'done' && progress.state !== 'failed') progress.state = 'stopped'
    // A lane that was taken over is no longer this runner's to describe.
    if (!this.lostLane) await this.report()
    this.ended = true
    this.options.changed()
  }

  /** Returns once the lane writes its store, which is at once unless that is shared. */
  private async trail(signal: AbortSignal): Promise<void> {
    const { context, progress, log, changed } = this
    const { settings, projections, lease } = this.options
    const laneState = await readLaneAt(context.db, this.options.laneState, this.revision)
    if (!laneState.trail) return
    const source = openSource(context, settings, laneState)
    try {
      const writer = openWriter(context, settings, laneState, projections, lease, { source, signal })
      await new Trailer({ laneState, source, writer, progress, log, changed }).run(signal)
    } catch (error) {
      this.needsWriter ||= error instanceof NodeError
      this.options.changed()
      throw error
    } finally {
      await source.close?.()
    }
    // It has been level with the store, which says nothing of the chain.
    progress.state = 'starting'
  }

  private readonly changed = (): void => void this.report().then(this.options.changed)

  private async runSession(signal: AbortSignal): Promise<void> {
    const { context, options, progress, log } = this
    const { once, version } = options
    const { connection } = options.settings
    const settings = { ...options.settings, connection: { ...connection, urls: this.repeats.inTurn(connection.urls) } }
    const laneState = await readLaneAt(context.db, options.laneState, this.revision)
    await noteDecoder(context.db, laneState, settings.adapter.decoderRevision)
    const source = openSource(context, settings, laneState, (problem) => progress.noteError(problem))
    const writer = openWriter(context, settings, laneState, options.projections, options.lease, { source, signal })
    writer.partitions.deferIndexes = progress.caughtUpAt === null
    // Apart, so that a token whose calls fail never makes the indexing back off; but a rate limit must cover both.
    const sideSource =
      settings.connection.requestsPerSecond === null ? openSource(context, settings, laneState) : source
    const override = options.startOverride
    const startOverride = override && {
      block: override.block,
      applied: (): void => {
        options.startOverride = null
        override.applied()
      },
    }
    const session = new Session({
      laneState,
      settings,
      source,
      sideSource,
      writer,
      progress,
      governor: context.governor,
      log,
      once,
      served: !once && (await isActive(context.db, version.id)),
      startOverride,
      changed: this.changed,
    })
    try {
      await session.run(signal)
    } catch (error) {
      throw this.repeats.judge(error, session.failed.question)
    } finally {
      for (const open of new Set([source, sideSource])) await open.close?.()
    }
  }

  /** Records a failure, and says whether this runner should end. */
  private isFinal(error: unknown): boolean {
    const { progress, log } = this
    if (error instanceof StaleWriterError) {
      log.info({ reason: error.message }, 'letting go of the source')
      this.lostLane = true
      return true
    }
    const said = describeWriteError(error)
    progress.noteError(said)
    const permanent = error instanceof ChainsinkError && !error.retryable
    progress.failures++
    const final = permanent || (this.options.once && progress.failures >= FAILURES_BEFORE_GIVING_UP)
    progress.state = final ? 'failed' : 'retrying'
    if (final) log.error({ error: said }, 'source stopped')
    else log.warn({ error: said }, 'source failed; trying again')
    return final
  }

  /** One at a time, so that an older state never overwrites a newer, and none pile up while the database is away. */
  private report(): Promise<void> {
    if (this.reportQueued) return this.reporting
    this.reportQueued = true
    this.reporting = this.reporting
      .then(() => {
        this.reportQueued = false
        const { db } = this.context
        const lease = { name: this.options.lease, holder: db.processId }
        return reportProgress(db, this.options.laneState, this.progress.report(), lease)
      })
      .catch((error: unknown) => this.log.debug({ error: describeError(error) }, 'progress not saved'))
    return this.reporting
  }
}
