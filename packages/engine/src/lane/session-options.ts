import type { ChainSource, Governor, Logger, SourceSettings } from '#core'
import type { LaneState } from '#sink/lanes'
import type { Writer } from '#sink/write'
import type { Progress } from './progress.ts'

export interface SessionOptions {
  laneState: LaneState
  settings: SourceSettings
  source: ChainSource
  /** For typed views and tokens' details. It may be `source` itself. */
  sideSource: ChainSource
  writer: Writer
  progress: Progress
  governor: Governor
  log: Logger
  /** The present head is the goal, however long it takes to get there. */
  once: boolean
  /** Users read this lane's rows, so it must not stop following the head to build indexes. */
  served: boolean
  /** `--start-block`. The session calls `applied` once it has taken effect. */
  startOverride: { block: number; applied(): void } | null
  /** Called when the lane's state has changed. */
  changed(): void
}
