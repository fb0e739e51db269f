import {
  type ChainCursor,
  type ChainSource,
  ChainsinkError,
  childController,
  describeError,
  isNodeFault,
  type Logger,
  NodeError,
  pause,
  type SourceSettings,
} from '#core'
import type { Governor } from '#core/governor'
import { discardArchive } from '#sink/archive/write'
import { type LaneState, type Position, readLaneState, StaleWriterError } from '#sink/lanes/lane-state'
import { RowSet } from '#sink/rows/row-set'
import { commitBlocks } from '#sink/write/commit'
import type { Chunk } from '#sink/write/replace-range'
import { rewind, skipTo } from '#sink/write/rewind'
import { type Writer, whileLeased } from '#sink/write/writer'
import { MetadataFetcher } from '../metadata/metadata-fetcher.ts'
import { ChainReader } from '../read/chain-reader.ts'
import { SharedReader } from '../workers/shared-reader.ts'
import { adoptArchive, begin } from './begin.ts'
import { Committer } from './committer.ts'
import { ContractBackfill } from './contract-backfill.ts'
import { findFork, isFinalOrphaned } from './find-fork.ts'
import { NetworkGuard } from './network-guard.ts'
import type { Progress } from './progress.ts'
import { type Question, RepeatedAnswer } from './repeated-answer.ts'
import { ReplacedHistory } from './replaced-history.ts'
import { type Retry, SideTask } from './side-task.ts'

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
  /** `--start-block`. The session calls `applied` once it has taken effect. */
  startOverride: { block: number; applied(): void } | null
  /** Called when the lane's state has changed. */
  changed(): void
}

/** A round that took longer than this reached a head that is no longer the head. */
const LIVE_ROUND_MS = 5000
/** With more final blocks than this to fetch, a source that was live is backfilling again. */
const LIVE_FINAL_BLOCKS = 100
/** This near the head, each block is a transaction of its own. Further back, speed matters more. */
const HEAD_BLOCKS = 8
const HEAD_REFRESH_MS = 15_000
/** On an idle chain, no commit would notice that the stored position has gone back. */
const CONFIRM_EVERY_MS = 3000
/** Broken links in a row, with no reorg to explain them, before it counts as the node's fault. */
const MAX_UNEXPLAINED_FORKS = 3

/**
 * Indexes one lane from its stored cursor until something fails. Each round reads the head, makes
 * sure that the cursor is on that chain and commits what follows it: backfill and following are the same loop.
 */
export class Session {
  /** What it was asking the node about when it failed, if the answer to that cannot change. */
  failedOn: Question | null = null
  private position!: Position
  private confirmedAt = Date.now()
  private readonly options: SessionOptions
  private readonly guard: NetworkGuard
  private readonly reader: ChainReader

  constructor(options: SessionOptions) {
    this.options = options
    this.guard = new NetworkGuard(options.writer.db, options.laneState, options.source)
    this.reader = new ChainReader(options.writer.db, options.laneState, options.source, options.log)
  }

  /** Returns when `end_block` is final or the signal aborts. */
  async run(signal: AbortSignal): Promise<void> {
    const { laneState, source, writer, progress, settings, log, once } = this.options
    let polledAt = Date.now()
    let chain = await this.poll(signal)
    await this.takePosition(chain, signal)
    if (!writer.partitions.deferIndexes) await progress.during(writer.partitions.buildIndexes(signal))
    await adoptArchive(writer, source, chain, signal)

    let adding =
      laneState.pendingBackfill && new ContractBackfill(writer, laneState, source, laneState.pendingBackfill, log)
    const addingAt = (): Question | null => (adding && adding.next <= this.position.final ? adding.next : null)
    const finishAdding = async (): Promise<void> => {
      if (adding) await progress.during(this.asking(adding.finish(this.position, signal), addingAt))
      if (adding) log.info({}, 'added contracts are backfilled')
      adding = null
    }
    // Fetching the head needs the facts that the new contracts' history holds.
    if (source.usesFacts) await finishAdding()
    const repeats = new RepeatedAnswer(settings.connection.urls.length, true)
    const history = new SideTask(
      (stop) => adding?.readFinal(this.position, stop),
      signal,
      (error) => this.historyFailed(repeats.judge(error, addingAt())),
    )

    const metadataFetcher = new MetadataFetcher(writer.db, laneState, this.options.sideSource, log, signal)

    try {
      for (let forks = 0; !signal.aborted; ) {
        const reached = await this.catchUp(chain, forks < MAX_UNEXPLAINED_FORKS, signal)
        forks = reached ? 0 : forks + 1
        if (once && adding) await progress.during(this.asking(history.firstTry(), addingAt))
        if (reached && history.succeeded()) await finishAdding()
        if (reached) {
          const { endBlock } = laneState.config
          const atEnd = endBlock !== null && this.position.block >= endBlock
          const done = atEnd && this.position.final >= endBlock && !adding
          if (once || done) await progress.during(metadataFetcher.finish())
          if (once || atEnd || Date.now() - polledAt < Math.max(LIVE_ROUND_MS, 2 * settings.pollIntervalMs))
            this.caughtUp(polledAt)
          if (done) return
          if (Date.now() - this.confirmedAt > CONFIRM_EVERY_MS) await this.confirmPosition()
          await pause(polledAt + settings.pollIntervalMs - Date.now(), signal)
        } else if (forks > 1) {
          await pause(settings.pollIntervalMs, signal)
        }
        polledAt = Date.now()
        chain = await this.poll(signal)
        await this.guard.check(chain, signal)
        const mayHaveForked = !reached || this.needsComparing(chain)
        if (mayHaveForked || (await isFinalOrphaned(writer.db, laneState, this.position, chain))) {
          await this.undoReorg(chain, signal)
        }
      }
    } finally {
      await Promise.all([history.stop(), metadataFetcher.stop()])
    }
  }

  private async asking<Result>(work: Promise<Result>, question: () => Question | null): Promise<Result> {
    try {
      return await work
    } catch (error) {
      this.failedOn = question()
      throw error
    }
  }

  /** The other contracts go on following the head, whatever becomes of the added ones' history. */
  private historyFailed(error: unknown): Retry {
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

  private target(chain: ChainCursor): number {
    const { follow, endBlock } = this.options.laneState.config
    return Math.min(follow === 'final' ? chain.final : chain.head, endBlock ?? chain.head)
  }

  private async poll(signal: AbortSignal): Promise<ChainCursor> {
    signal.throwIfAborted()
    const chain = await this.options.source.cursor(signal)
    this.options.progress.sawHead(chain.head, this.target(chain))
    return chain
  }

  private moveTo(position: Position): void {
    this.position = position
    this.options.progress.standsAt(position.block)
  }

  /** Checks the network and finds where to go on: at `--start-block`, else after the cursor, else at `start_block`. */
  private async takePosition(chain: ChainCursor, signal: AbortSignal): Promise<void> {
    const { laneState, source, writer, progress, startOverride, log } = this.options
    let override = startOverride?.block
    if (laneState.position) this.moveTo(laneState.position)
    const history =
      laneState.position &&
      override !== undefined &&
      new ReplacedHistory(writer.db, laneState, laneState.position, source)
    try {
      await this.guard.check(chain, signal)
      if (!laneState.position) {
        const beginning = begin(writer, laneState, source, chain, override, signal)
        this.moveTo(await progress.during(this.asking(beginning, () => 'beginning')))
      }
      if (history) await history.refuseIfReplaced(chain, signal)
      await this.undoReorg(chain, signal)
    } catch (error) {
      const isDeepReorg = error instanceof ChainsinkError && error.code === 'deep_reorg'
      if (!isDeepReorg || override === undefined || !history) throw error
      const unshared = await history.firstUnshared(override, chain, signal)
      log.warn({ from_block: unshared }, 'final blocks were replaced; discarding their archive')
      await whileLeased(writer, (tx) => discardArchive(tx, laneState.source, unshared))
      await this.guard.setCheckpoint(chain, signal)
      override = Math.min(override, Math.max(unshared, this.position.firstBlock))
    }

    const { startBlock, block } = this.position
    const next = override ?? Math.max(block + 1, startBlock)
    if (next <= block) this.moveTo(await progress.during(rewind(writer, this.position, next)))
    if (next > block + 1) {
      log.warn({ from: block + 1, to: next - 1 }, 'skipping blocks as told; they will not be indexed')
      this.moveTo(await skipTo(writer, this.position, next))
    }
    startOverride?.applied()
    log.info({ block: next, head: chain.head }, 'indexing')
  }

  /** No question to the node is needed when the cursor is final, or the next block's parent hash will vouch for it. */
  private needsComparing(chain: ChainCursor): boolean {
    const { block, final } = this.position
    const nextWillLink = this.target(chain) > block && chain.final <= block
    return !nextWillLink && (block > final || (chain.head <= block && chain.headHash !== undefined))
  }

  private async undoReorg(chain: ChainCursor, signal: AbortSignal): Promise<void> {
    const { laneState, source, writer, log } = this.options
    const { block } = this.position
    const fork = await findFork(writer.db, laneState, source, this.position, chain, signal).catch(
      async (error: unknown) => {
        // Stored hashes that are older than this session's position prove nothing.
        await this.confirmPosition()
        throw error
      },
    )
    if (fork === null) return
    this.moveTo(await rewind(writer, this.position, fork))
    log.info({ from_block: fork, depth: block - fork + 1 }, 'reorg undone')
  }

  /** A failover can lose the last commits without this session ever meeting an error. */
  private async confirmPosition(): Promise<void> {
    const { writer, laneState } = this.options
    const { block, hash, final } = this.position
    const stored = (await readLaneState(writer.db, laneState))?.position
    if (stored?.block !== block || stored.hash !== hash || stored.final < final)
      throw new StaleWriterError(`The database no longer holds the last commits of source "${laneState.source}".`)
    this.confirmedAt = Date.now()
  }

  /** Commits everything up to the target. False when the chain changed on the way. */
  private async catchUp(chain: ChainCursor, tolerateFork: boolean, signal: AbortSignal): Promise<boolean> {
    const { writer, progress } = this.options
    const target = this.target(chain)
    const { block, hash, final } = this.position
    if (block < target) {
      if (progress.state !== 'live' || chain.final - block > LIVE_FINAL_BLOCKS) this.setState('backfilling')
      try {
        await this.index(chain, target, signal)
      } catch (error) {
        if (tolerateFork && isNodeFault(error, 'chain_changed')) return false
        if (this.position.block < chain.final) this.failedOn = this.position.block + 1
        throw error
      }
    } else if (Math.min(chain.final, block) > final && chain.head >= block) {
      const rows = new RowSet(writer.lane.source)
      this.moveTo(
        await commitBlocks(writer, this.position, {
          to: block,
          hash,
          final: chain.final,
          rows,
          hashes: [],
          archive: [],
        }),
      )
    }
    if (writer.partitions.deferIndexes) await progress.during(writer.partitions.buildIndexes(signal))
    return true
  }

  private async index(chain: ChainCursor, to: number, signal: AbortSignal): Promise<void> {
    const { writer, progress, source, governor, log } = this.options
    const { block, hash } = this.position
    const reader = source.usesFacts ? this.reader : new SharedReader(this.reader, writer, log)
    const fetching = childController(signal)
    const committer = new Committer(writer, this.position, chain.final, governor, {
      committed: (position, events) => {
        this.position = position
        progress.committed(position.block, events)
      },
      failed: () => fetching.abort(),
    })
    // Only so that the lag stays true during a long backfill; a failure shows in the fetching too.
    const refresh = setInterval(() => this.poll(fetching.signal).catch(() => {}), HEAD_REFRESH_MS)
    try {
      for await (const chunk of reader.read(
        { from: block + 1, to, final: chain.final, parentHash: hash, lazily: true },
        fetching.signal,
      )) {
        fetching.signal.throwIfAborted()
        refuseOtherFinal(chunk, chain)
        await committer.add(chunk, !chunk.final && chunk.to > to - HEAD_BLOCKS)
      }
    } finally {
      clearInterval(refresh)
      fetching.abort()
      fetching.release()
      await committer.finish(signal.aborted)
    }
  }

  private caughtUp(polledAt: number): void {
    const { progress, log } = this.options
    if (progress.caughtUpAt === null) log.info({ block: this.position.block }, 'caught up')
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

function refuseOtherFinal({ to, lastHash }: Chunk, { final, finalHash }: ChainCursor): void {
  if (to !== final || !lastHash || !finalHash || lastHash === finalHash) return
  throw new NodeError('chain_changed', `Block ${to} came as ${lastHash}, but the final one is ${finalHash}.`)
}
