import { type BlockSpan, ChainsinkError, describeError } from '#core'
import { ContractBackfill } from './contract-backfill.ts'
import type { Follower } from './follower.ts'
import { type FailedQuestion, type Question, RepeatedAnswer } from './repeated-answer.ts'
import type { SessionOptions } from './session-options.ts'
import { type Retry, SideTask } from './side-task.ts'

/** Fits the backfill of added contracts into a session: final blocks beside its rounds, and the rest between two. */
export class AddedContracts {
  /** True once their whole history is stored. */
  done = false
  private readingFinal: SideTask | null = null
  private readonly backfill: ContractBackfill
  private readonly options: SessionOptions
  private readonly follower: Follower
  private readonly failed: FailedQuestion

  constructor(options: SessionOptions, follower: Follower, failed: FailedQuestion, span: BlockSpan) {
    this.options = options
    this.follower = follower
    this.failed = failed
    this.backfill = new ContractBackfill(options.writer, options.laneState, options.source, span, options.log)
  }

  async start(signal: AbortSignal): Promise<void> {
    const { source, settings } = this.options
    // Fetching the head needs the facts that the new contracts' history holds.
    if (source.usesFacts) return this.finish(signal)
    const repeats = new RepeatedAnswer(settings.connection.urls.length, true)
    this.readingFinal = new SideTask(
      (stop) => this.backfill.readFinal(this.follower.position, stop),
      signal,
      (error) => this.readingFailed(repeats.judge(error, this.question())),
    )
  }

  /** Call it after each round, with whether that reached its target. A `once` run waits here for the final blocks. */
  async afterRound(reached: boolean, signal: AbortSignal): Promise<void> {
    if (this.done || !this.readingFinal) return
    if (this.options.once) await this.waitFor(this.readingFinal.firstTry())
    if (reached && this.readingFinal.succeeded()) await this.finish(signal)
  }

  async stop(): Promise<void> {
    await this.readingFinal?.stop()
  }

  private async finish(signal: AbortSignal): Promise<void> {
    await this.waitFor(this.backfill.finish(this.follower.position, signal))
    this.options.log.info({}, 'added contracts are backfilled')
    this.done = true
  }

  private waitFor(work: Promise<void>): Promise<void> {
    return this.options.progress.during(this.failed.during(work, () => this.question()))
  }

  private question(): Question | null {
    const { next } = this.backfill
    return next <= this.follower.position.final ? next : null
  }

  /** The other contracts go on following the head, whatever becomes of the added ones' history. */
  private readingFailed(error: unknown): Retry {
    const { progress, log } = this.options
    const fields = { error: describeError(error) }
    progress.noteError(error)
    if (error instanceof ChainsinkError && !error.retryable) {
      log.error(fields, 'backfill of added contracts stopped until the source is restarted')
      return 'give up'
    }
    log.warn(fields, 'backfill of added contracts failed; trying again')
    return 'retry'
  }
}
