import { type ChainCursor, pause } from '#core'
import { MetadataFetcher } from '../metadata/metadata-fetcher.ts'
import { AddedContracts } from './added-contracts.ts'
import { adoptArchive } from './begin.ts'
import { DeferredIndexes } from './deferred-indexes.ts'
import { findStart } from './find-start.ts'
import { Follower } from './follower.ts'
import { NetworkGuard } from './network-guard.ts'
import { FailedQuestion } from './repeated-answer.ts'
import type { SessionOptions } from './session-options.ts'

/** A round that took longer than this reached a head that is no longer the head. */
const LIVE_ROUND_MS = 5000
/** With more final blocks than this to fetch, a source that was live is backfilling again. */
const LIVE_FINAL_BLOCKS = 100
/** Broken links in a row, with no reorg to explain them, before it counts as the node's fault. */
const MAX_UNEXPLAINED_FORKS = 3

/**
 * Indexes one lane from its stored cursor until something fails. Each round reads the head, makes
 * sure that the cursor is on that chain and commits what follows it: backfill and following are the same loop.
 */
export class Session {
  readonly failed = new FailedQuestion()
  private readonly options: SessionOptions
  private readonly guard: NetworkGuard
  private readonly follower: Follower

  constructor(options: SessionOptions) {
    this.options = options
    this.guard = new NetworkGuard(options.writer.db, options.laneState, options.source)
    this.follower = new Follower(options, this.failed)
  }

  /** Returns when `end_block` is final or the signal aborts. */
  async run(signal: AbortSignal): Promise<void> {
    const { options, follower, guard, failed } = this
    const { laneState, source, writer, progress, settings, log, once } = options
    let polledAt = Date.now()
    let chain = await follower.poll(signal)
    await findStart(options, { follower, guard, failed }, chain, signal)
    await adoptArchive(writer, source, chain, signal)

    const added = laneState.pendingBackfill && new AddedContracts(options, follower, failed, laneState.pendingBackfill)
    await added?.start(signal)
    const metadataFetcher = new MetadataFetcher(writer.db, laneState, options.sideSource, log, signal)
    const indexes = new DeferredIndexes(options)

    try {
      for (let forks = 0; !signal.aborted; ) {
        if (this.isBackfilling(chain)) this.setState('backfilling')
        const reached = await follower.catchUp(chain, forks < MAX_UNEXPLAINED_FORKS, signal)
        forks = reached ? 0 : forks + 1
        await added?.afterRound(reached, signal)
        if (reached) {
          const done = this.isAtEnd(Math.min(follower.position.block, follower.position.final)) && (added?.done ?? true)
          await indexes.afterRound(done, signal)
          if (once || done) await progress.during(metadataFetcher.finish())
          if (this.isCaughtUp(polledAt)) this.caughtUp(polledAt)
          if (done) return
          await follower.confirmPositionIfDue()
          await pause(polledAt + settings.pollIntervalMs - Date.now(), signal)
        } else if (forks > 1) {
          await pause(settings.pollIntervalMs, signal)
        }
        polledAt = Date.now()
        chain = await follower.poll(signal)
        await guard.check(chain, signal)
        if (!reached || (await follower.mayHaveForked(chain))) await follower.undoReorg(chain, signal)
      }
    } finally {
      await Promise.all([added?.stop(), metadataFetcher.stop(), indexes.stop()])
    }
  }

  private isBackfilling(chain: ChainCursor): boolean {
    const { block } = this.follower.position
    if (block >= this.follower.target(chain)) return false
    return this.options.progress.state !== 'live' || chain.final - block > LIVE_FINAL_BLOCKS
  }

  private isAtEnd(block: number): boolean {
    const { endBlock } = this.options.laneState.config
    return endBlock !== null && block >= endBlock
  }

  /** Whether the target that a round has reached is still the target. */
  private isCaughtUp(polledAt: number): boolean {
    const { once, settings } = this.options
    if (once || this.isAtEnd(this.follower.position.block)) return true
    return Date.now() - polledAt < Math.max(LIVE_ROUND_MS, 2 * settings.pollIntervalMs)
  }

  private caughtUp(polledAt: number): void {
    const { progress, log } = this.options
    if (progress.caughtUpAt === null) log.info({ block: this.follower.position.block }, 'caught up')
    progress.caughtUpAt = polledAt
    progress.failures = 0
    this.setState('live')
  }

  private setState(state: 'backfilling' | 'live'): void {
    if (this.options.progress.state === state) return
    this.options.progress.state = state
    this.options.changed()
  }
}
