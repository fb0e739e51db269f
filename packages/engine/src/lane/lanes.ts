import { describeError } from '#core'
import { type Capabilities, leaseHolders, type Membership, readCapabilities } from '#sink/cluster'
import { type LaneKey, type LaneState, leaseName, listLaneStates, listSources, reportProgress } from '#sink/lanes'
import type { Version } from '#sink/versions'
import { settingsOf } from '../source-settings.ts'
import type { EngineContext, VersionLane } from '../types.ts'
import { LaneRunner, type RunnerOptions } from './lane-runner.ts'
import { Progress } from './progress.ts'
import { RANK, shareLanes } from './share.ts'

export interface LanesOptions {
  appVersion: string
  once: boolean
  /** `--start-block`, by source, for this process's own version. Each applies once. */
  startBlocks: Map<string, number>
  changed(): void
}

type LaneParts = Pick<RunnerOptions, 'settings' | 'projections'>

/** The lanes that this process runs: it starts those that fall to it, and stops those that no longer do. */
export class Lanes {
  private readonly runners = new Map<string, LaneRunner>()
  /** The lanes that it has found it can run. */
  private readonly able = new Set<string>()
  private readonly context: EngineContext
  private readonly membership: Membership
  private readonly options: LanesOptions

  constructor(context: EngineContext, membership: Membership, options: LanesOptions) {
    this.context = context
    this.membership = membership
    this.options = options
  }

  async sync(versions: Version[]): Promise<void> {
    const { db } = this.context
    const paused = new Set((await listSources(db)).filter((source) => source.paused).map((source) => source.name))
    const holders = await leaseHolders(db)
    const wanted = new Map<string, VersionLane>()
    for (const lane of await this.lanesOf(versions))
      if (!paused.has(lane.laneState.source)) wanted.set(leaseName(lane.laneState), lane)

    const mayScan = this.context.mayScan?.() ?? true
    for (const [lease, runner] of this.runners) {
      const current = wanted.get(lease)?.laneState.revision === runner.revision
      if (!runner.ended) {
        // Not awaited: a long commit must not hold up the other lanes.
        if (!current || holders.get(lease) !== db.processId || !mayScan) void runner.stop()
        continue
      }
      await this.release(lease, holders)
      // One that is done or has failed is remembered, so that it is not started over and over.
      const { state } = runner.progress
      // A failover can lose the commits that made it done.
      const undone = state === 'done' && !hasEnded(wanted.get(lease)?.laneState)
      if (!current || state === 'stopped' || undone) this.runners.delete(lease)
    }

    const own: Capabilities = {}
    const idle = new Map<string, Progress>()
    for (const [lease, lane] of wanted) {
      const obstacle = this.runners.has(lease) ? null : mayScan ? await this.obstacleTo(lease, lane) : waiting()
      if (obstacle) idle.set(lease, obstacle)
      else own[lease] = this.rank(lease, lane)
    }
    await this.membership.advertise(own)
    const capabilities = await readCapabilities(db, 'indexers')
    const plan = shareLanes(capabilities, holders)

    for (const [lease, lane] of wanted) {
      const runner = this.runners.get(lease)
      const assignee = plan.get(lease)
      const obstacle = idle.get(lease)
      if (runner) {
        if (assignee !== undefined && assignee !== db.processId) void runner.stop()
      } else if (assignee === db.processId) {
        await this.start(lease, lane)
      } else {
        await this.release(lease, holders)
        // Only when no other process has anything better to say of it.
        if (obstacle && ![...capabilities.values()].some((ranks) => lease in ranks))
          await reportProgress(db, lane.laneState, obstacle.report(), { name: lease, holder: null })
      }
    }
  }

  /** Whether `--start-block` is still to be applied to a source of a version. */
  hasStartBlock(version: Version, source: string): boolean {
    return version.appVersion === this.options.appVersion && this.options.startBlocks.has(source)
  }

  /** What this process knows of a lane, if it runs it or has run it. */
  progressOf(lane: LaneKey): Progress | undefined {
    return this.runners.get(leaseName(lane))?.progress
  }

  /** Whether a trailing lane may be stuck on a reorg, which only its store's writer can undo. */
  get needWriters(): boolean {
    return [...this.runners.values()].some((runner) => runner.needsWriter)
  }

  async stopAll(): Promise<void> {
    await Promise.all([...this.runners.values()].map((runner) => runner.stop()))
  }

  /** A run that is to end runs other versions than its first only for the rows which that one shares with them. */
  private async lanesOf(versions: Version[]): Promise<VersionLane[]> {
    const lanes: VersionLane[] = []
    for (const version of versions)
      for (const laneState of await listLaneStates(this.context.db, version.id)) lanes.push({ version, laneState })
    if (!this.options.once) return lanes
    const own = lanes.filter(({ version }) => version === versions[0]).map(({ laneState }) => laneState)
    return lanes.filter(({ laneState }) =>
      own.some(({ source, storeId }) => source === laneState.source && storeId === laneState.storeId),
    )
  }

  private rank(lease: string, { version, laneState }: VersionLane): number {
    const runner = this.runners.get(lease)
    if (runner?.ended && runner.progress.state !== 'stopped') return RANK.finished
    if (this.hasStartBlock(version, laneState.source)) return RANK.startBlock
    if (this.options.once) return RANK.once
    return version.appVersion === this.options.appVersion ? RANK.ownVersion : RANK.otherVersion
  }

  /** Null when this process can run the lane; otherwise what to show of it, should no other process run it. */
  private async obstacleTo(lease: string, lane: VersionLane): Promise<Progress | null> {
    if (this.able.has(lease)) return null
    const parts = await this.partsOf(lane)
    if (parts instanceof Progress) return parts
    this.able.add(lease)
    return null
  }

  private async partsOf({ version, laneState }: VersionLane): Promise<LaneParts | Progress> {
    const settings = await settingsOf(this.context, laneState.source)
    if ('unavailable' in settings) return frozen(settings.unavailable)
    const projections = await this.context
      .projectionsFor(version, laneState.source)
      .catch((error: unknown) => ({ unavailable: describeError(error) }))
    return Array.isArray(projections) ? { settings, projections } : frozen(projections.unavailable)
  }

  private async start(lease: string, lane: VersionLane): Promise<void> {
    const { context, options } = this
    const { version, laneState } = lane
    const parts = await this.partsOf(lane)
    if (parts instanceof Progress) return void this.able.delete(lease)
    if (!(await this.membership.acquire(lease))) return

    const block = version.appVersion === options.appVersion ? options.startBlocks.get(laneState.source) : undefined
    const startOverride =
      block === undefined ? null : { block, applied: () => void options.startBlocks.delete(laneState.source) }
    const { once, changed } = options
    this.runners.set(lease, new LaneRunner(context, { ...lane, ...parts, lease, once, startOverride, changed }))
  }

  private async release(lease: string, holders: Map<string, number>): Promise<void> {
    if (holders.get(lease) !== this.context.db.processId) return
    await this.membership.release(lease)
    holders.delete(lease)
  }
}

function hasEnded(laneState: LaneState | undefined): boolean {
  const endBlock = laneState?.config.endBlock ?? Number.POSITIVE_INFINITY
  return (laneState?.position?.final ?? -1) >= endBlock
}

function waiting(): Progress {
  const progress = new Progress(0)
  progress.state = 'waiting'
  return progress
}

function frozen(reason: string): Progress {
  const progress = new Progress(0)
  progress.state = 'frozen'
  progress.noteError(`Served as it stands: ${reason}.`)
  return progress
}
