import { type ChainCursor, childController, isNodeFault, NodeError } from '#core'
import { type Position, readLaneState, StaleWriterError } from '#sink/lanes'
import { RowSet } from '#sink/rows'
import { type Chunk, commitBlocks, rewind } from '#sink/write'
import { ChainReader } from '../read/chain-reader.ts'
import { SharedReader } from '../workers/shared-reader.ts'
import { Committer } from './committer.ts'
import { findFork, isFinalOrphaned } from './find-fork.ts'
import type { FailedQuestion } from './repeated-answer.ts'
import type { SessionOptions } from './session-options.ts'

/** This near the head, each block is a transaction of its own. Further back, speed matters more. */
const HEAD_BLOCKS = 8
const HEAD_REFRESH_MS = 15_000
/** On an idle chain, no commit would notice that the stored position has gone back. */
const CONFIRM_EVERY_MS = 3000

/** Holds a session's position, and moves it with the chain: forward by commits, and back after a reorg. */
export class Follower {
  /** Set by the first `moveTo`. */
  private current!: Position
  private confirmedAt = Date.now()
  private readonly options: SessionOptions
  private readonly failed: FailedQuestion
  private readonly reader: ChainReader

  constructor(options: SessionOptions, failed: FailedQuestion) {
    this.options = options
    this.failed = failed
    this.reader = new ChainReader(options.writer.db, options.laneState, options.source, options.log)
  }

  get position(): Position {
    return this.current
  }

  moveTo(position: Position): void {
    this.current = position
    this.options.progress.standsAt(position.block)
  }

  target(chain: ChainCursor): number {
    const { follow, endBlock } = this.options.laneState.config
    return Math.min(follow === 'final' ? chain.final : chain.head, endBlock ?? chain.head)
  }

  async poll(signal: AbortSignal): Promise<ChainCursor> {
    signal.throwIfAborted()
    const chain = await this.options.source.cursor(signal)
    this.options.progress.sawHead(chain.head, this.target(chain))
    return chain
  }

  /** Commits everything up to the target. With `tolerateFork`, false when the chain changed on the way. */
  async catchUp(chain: ChainCursor, tolerateFork: boolean, signal: AbortSignal): Promise<boolean> {
    const { writer } = this.options
    const target = this.target(chain)
    const { block, hash, final } = this.position
    if (block < target) {
      try {
        await this.index(chain, target, signal)
      } catch (error) {
        if (tolerateFork && isNodeFault(error, 'chain_changed')) return false
        if (this.position.block < chain.final) this.failed.question = this.position.block + 1
        throw error
      }
    } else if (Math.min(chain.final, block) > final && chain.head >= block) {
      const nothingNew = { to: block, hash, rows: new RowSet(writer.lane.source), hashes: [], archive: [] }
      this.moveTo(await commitBlocks(writer, this.position, { ...nothingNew, final: chain.final }))
    }
    return true
  }

  /** No question to the node is needed when the cursor is final, or the next block's parent hash will vouch for it. */
  async mayHaveForked(chain: ChainCursor): Promise<boolean> {
    const { writer, laneState } = this.options
    const { block, final } = this.position
    const nextWillLink = this.target(chain) > block && chain.final <= block
    const needsComparing = !nextWillLink && (block > final || (chain.head <= block && chain.headHash !== undefined))
    return needsComparing || isFinalOrphaned(writer.db, laneState, this.position, chain)
  }

  async undoReorg(chain: ChainCursor, signal: AbortSignal): Promise<void> {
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

  async confirmPositionIfDue(): Promise<void> {
    if (Date.now() - this.confirmedAt > CONFIRM_EVERY_MS) await this.confirmPosition()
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

  private async index(chain: ChainCursor, to: number, signal: AbortSignal): Promise<void> {
    const { writer, progress, source, governor, log } = this.options
    const { block, hash } = this.position
    const reader = source.usesFacts ? this.reader : new SharedReader(this.reader, writer, log)
    const fetching = childController(signal)
    const committer = new Committer(writer, this.position, chain.final, governor, {
      committed: (position, events) => {
        this.current = position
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
}

function refuseOtherFinal({ to, lastHash }: Chunk, { final, finalHash }: ChainCursor): void {
  if (to !== final || !lastHash || !finalHash || lastHash === finalHash) return
  throw new NodeError('chain_changed', `Block ${to} came as ${lastHash}, but the final one is ${finalHash}.`)
}
