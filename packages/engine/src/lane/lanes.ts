import { describeError } from '#core'
import {
  type Cursor,
  type Lane,
  leaseHolders,
  listCursors,
  listSources,
  type Presence,
  reportProgress,
  type Version,
} from '#sink'
import type { EngineContext } from '../types.ts'
import { LaneRunner } from './lane-runner.ts'
import { Progress } from './progress.ts'

export interface LanesOptions {
  appVersion: string
  once: boolean
  /** `--start-block`, by source, for this process's own version. Each applies once. */
  startBlocks: Map<string, number>
  changed(): void
}

export function leaseName(lane: Lane): string {
  return `source ${lane.source} of version ${lane.versionId}`
}

/** The lanes that this process runs: it starts those it can lease, and stops those no longer wanted. */
export class Lanes {
  private readonly runners = new Map<string, LaneRunner>()
  private readonly context: EngineContext
  private readonly presence: Presence
  private readonly options: LanesOptions

  constructor(context: EngineContext, presence: Presence, options: LanesOptions) {
    this.context = context
    this.presence = presence
    this.options = options
  }

  async sync(versions: Version[]): Promise<void> {
    const { db } = this.context
    const paused = new Set((await listSources(db)).filter((source) => source.paused).map((source) => source.name))
    const holders = await leaseHolders(db)
    const wanted = new Map<string, { version: Version; cursor: Cursor }>()
    for (const version of versions) {
      for (const cursor of await listCursors(db, version.id)) {
        if (!paused.has(cursor.source)) wanted.set(leaseName(cursor), { version, cursor })
      }
    }

    const mayScan = this.context.mayScan?.() ?? true
    for (const [lease, runner] of this.runners) {
      const held = holders.get(lease) === db.processId
      const current = wanted.get(lease)?.cursor.revision === runner.revision
      if (!runner.ended) {
        // Not awaited: a long commit must not hold up the other lanes.
        if (!current || !held || !mayScan) void runner.stop()
        continue
      }
      if (held) await this.presence.release(lease)
      // One that is done or has failed is remembered, so that it is not started over and over.
      if (!current || runner.progress.state === 'stopped') this.runners.delete(lease)
    }
    for (const [lease, { version, cursor }] of wanted) {
      if (this.runners.has(lease) || (holders.get(lease) ?? db.processId) !== db.processId) continue
      await (mayScan ? this.start(lease, version, cursor) : this.reportWaiting(cursor))
    }
  }

  /** What this process knows of a lane, if it runs it or has run it. */
  progressOf(lane: Lane): Progress | undefined {
    return this.runners.get(leaseName(lane))?.progress
  }

  async stopAll(): Promise<void> {
    await Promise.all([...this.runners.values()].map((runner) => runner.stop()))
  }

  private async start(lease: string, version: Version, cursor: Cursor): Promise<void> {
    const { context, options } = this
    const settings = context.sources.find(({ name }) => name === cursor.source)
    const projections = await context
      .projectionsFor(version, cursor.source)
      .catch((error: unknown) => ({ unavailable: describeError(error) }))
    if (!settings) return this.reportFrozen(cursor, 'the config no longer has this source')
    if (!Array.isArray(projections)) return this.reportFrozen(cursor, projections.unavailable)
    if (!(await this.presence.acquire(lease))) return

    const block = version.appVersion === options.appVersion ? options.startBlocks.get(cursor.source) : undefined
    const startOverride =
      block === undefined ? null : { block, applied: () => void options.startBlocks.delete(cursor.source) }
    const { once, changed } = options
    this.runners.set(
      lease,
      new LaneRunner(context, { version, cursor, settings, projections, lease, once, startOverride, changed }),
    )
  }

  private async reportWaiting(cursor: Cursor): Promise<void> {
    const progress = new Progress(0)
    progress.state = 'waiting'
    await reportProgress(this.context.db, cursor, progress.report())
  }

  private async reportFrozen(cursor: Cursor, reason: string): Promise<void> {
    const progress = new Progress(0)
    progress.state = 'frozen'
    progress.noteError(`Served as it stands: ${reason}.`)
    await reportProgress(this.context.db, cursor, progress.report())
  }
}
