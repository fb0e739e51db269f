import { describeError } from '#core'
import type { SessionOptions } from './session-options.ts'
import { SideTask } from './side-task.ts'

/** One index of a partition this large takes about a second, which is the longest that a commit should wait. */
const MOST_LOCKED_BYTES = 128 * 2 ** 20
/** How often to look for partitions that have come to need an index. */
const RECHECK_MS = 60_000

/** Has the indexes built that a backfill put off. A lane that is being served follows the head meanwhile. */
export class DeferredIndexes {
  private task: SideTask | null = null
  private begunAt = 0
  private readonly options: SessionOptions

  constructor(options: SessionOptions) {
    this.options = options
  }

  /** For each round that reaches its target. With `isLast`, the lane has no more to do. */
  async afterRound(isLast: boolean, signal: AbortSignal): Promise<void> {
    const { writer, progress, served, log } = this.options
    if (this.task?.succeeded() && Date.now() - this.begunAt > RECHECK_MS) {
      await this.task.stop()
      this.task = null
    }
    if (!this.task) this.begunAt = Date.now()
    this.task ??= new SideTask(
      (stopped) => writer.partitions.buildIndexes(stopped, served ? MOST_LOCKED_BYTES : Number.POSITIVE_INFINITY),
      signal,
      (error) => {
        if (!served) return 'give up'
        progress.noteError(error)
        log.warn({ error: describeError(error) }, 'indexes not built; trying again')
        return 'retry'
      },
    )
    if (isLast || !served) await progress.during(this.task.firstTry())
  }

  async stop(): Promise<void> {
    await this.task?.stop()
  }
}
