import { type ChainSource, type Logger, Wakeup } from '#core'
import { sqlState } from '#postgres'
import { isLevel, type LaneState, readLaneAt, takeOverIdleStore } from '#sink/lanes'
import { stepTrail } from '#sink/versions'
import { type Writer, withAnswers } from '#sink/write'
import { learnShapes } from '../metadata/typed-views.ts'
import type { Progress } from './progress.ts'

export interface TrailerOptions {
  laneState: LaneState
  /** For typed views. */
  source: ChainSource
  writer: Writer
  progress: Progress
  log: Logger
  /** Called when the lane's state has changed. */
  changed(): void
}

/** Each step writes every keyed row that it touched, so few large ones are cheaper. A slow handler gets small ones. */
const STEP_EVENTS = { least: 1000, first: 5000, most: 200_000 }
const STEP_MS = 2000
/** The active version's commits wake it sooner. */
const POLL_MS = 1000
const SERIALIZATION_FAILURE = '40001'

/** Runs a lane whose rows another version writes: it makes its own version's tables from the stored events. */
export class Trailer {
  private stepEvents = STEP_EVENTS.first
  private readonly options: TrailerOptions

  constructor(options: TrailerOptions) {
    this.options = options
  }

  /** Returns when the lane has become the writer of its store, or the signal aborts. */
  async run(signal: AbortSignal): Promise<void> {
    const { laneState, source, writer, progress, log } = this.options
    const wakeup = new Wakeup()
    const listeners = (['feed', 'control'] as const).map((topic) => writer.db.listen(topic, wakeup.ring))
    const shapes = learnShapes(writer.db, laneState, source, log, signal)
    try {
      while (!signal.aborted) {
        const now = await this.read()
        if (!now.trail) return
        if (!isLevel(now)) {
          await this.step()
          continue
        }
        // The switch would otherwise take away the typed views that only the node can tell of.
        await progress.during(shapes.firstTry().catch(() => {}))
        if (await takeOverIdleStore(writer.db, writer.lane)) return
        this.setState('live')
        await progress.during(wakeup.wait(POLL_MS, signal))
      }
    } finally {
      for (const stopListening of listeners) stopListening()
      await shapes.stop()
    }
  }

  private async read(): Promise<LaneState> {
    const { writer, progress } = this.options
    const laneState = await readLaneAt(writer.db, writer.lane, writer.revision)
    const { trail, position } = laneState
    if (trail && position) {
      progress.standsAt(Math.max(trail.block, position.firstBlock - 1))
      progress.sawHead(position.block, position.block)
    }
    return laneState
  }

  private async step(): Promise<void> {
    const { writer, progress } = this.options
    if (progress.state !== 'live') this.setState('backfilling')
    const startedAt = performance.now()
    const attempt = (): ReturnType<typeof stepTrail> =>
      writer.db.transaction((tx) => stepTrail(tx, writer, this.stepEvents), 'isolation level repeatable read')
    const step = await progress.during(withAnswers(writer, attempt)).catch((error: unknown) => {
      // The writer has rewound meanwhile, which the next step takes in.
      if (sqlState(error) === SERIALIZATION_FAILURE) return null
      throw error
    })
    if (!step) return
    progress.committed(step.block, step.events)
    if (step.events > 0 || step.block < 0) this.setState('backfilling')
    if (step.events === 0) return
    const fitting = Math.round((step.events * STEP_MS) / (performance.now() - startedAt))
    this.stepEvents = Math.max(STEP_EVENTS.least, Math.min(STEP_EVENTS.most, fitting))
  }

  private setState(state: 'backfilling' | 'live'): void {
    if (this.options.progress.state === state) return
    this.options.progress.state = state
    this.options.changed()
  }
}
