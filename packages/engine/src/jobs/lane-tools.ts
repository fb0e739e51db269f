import {
  type BlockSpan,
  type ChainCursor,
  type ChainSource,
  ChainsinkError,
  isNodeFault,
  type Logger,
  type SourceSettings,
  sleep,
} from '#core'
import type { Queryable } from '#postgres'
import { type LaneState, listSharers, listSources, noteDecoder, StaleWriterError } from '#sink/lanes'
import { listVersions } from '#sink/versions'
import { type Chunk, type RangeDifference, replaceRange, type Writer } from '#sink/write'
import { NetworkGuard } from '../lane/network-guard.ts'
import { hashAt, openSource, openWriter } from '../lane/open-source.ts'
import { ChainReader } from '../read/chain-reader.ts'
import { mindingLearntContracts } from '../read/learnt-contracts.ts'
import { type Slice, slices } from '../read/slices.ts'
import { settingsOf } from '../source-settings.ts'
import type { EngineContext, VersionLane } from '../types.ts'

const TRIES = 3
const LAG_TRIES = 15
const RETRY_MS = 1000

export function isReorg(error: unknown): boolean {
  return error instanceof StaleWriterError || isNodeFault(error, 'chain_changed')
}

/** Compares and corrects one lane's blocks from outside, without its lease, while it goes on being indexed. */
export class LaneTools {
  readonly writer: Writer
  readonly laneState: LaneState
  readonly source: ChainSource
  private readonly guard: NetworkGuard
  private readonly log: Logger
  private readonly signal: AbortSignal

  constructor(writer: Writer, laneState: LaneState, source: ChainSource, log: Logger, signal: AbortSignal) {
    this.writer = writer
    this.laneState = laneState
    this.source = source
    this.guard = new NetworkGuard(writer.db, laneState, source)
    this.log = log
    this.signal = signal
  }

  /** Makes the stored rows equal to what the node gives or, without `refetch`, to what the archive holds. */
  async correct(span: BlockSpan, refetch: boolean): Promise<RangeDifference> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.replace(span, this.read(span, refetch), 'correct')
      } catch (error) {
        if (!isReorg(error) || tries === TRIES) throw error
        await sleep(RETRY_MS, this.signal)
      }
    }
  }

  /** How the stored rows differ from the node's, piece by piece. */
  async *compare(whole: BlockSpan): AsyncGenerator<Pick<Slice, 'span'> & RangeDifference> {
    for await (const { span, chunks } of slices(whole, this.read(whole, true))) {
      yield { span, ...(await this.replace(span, chunks, 'compare')) }
    }
  }

  private replace(
    span: BlockSpan,
    chunks: AsyncIterable<Chunk> | Chunk[],
    purpose: 'compare' | 'correct',
  ): Promise<RangeDifference> {
    const { writer, source, signal } = this
    return replaceRange(writer, { span, chunks, purpose, hashAt: (block) => hashAt(source, block, signal) })
  }

  /** Where the node stands. It must serve the network that was indexed, and have reached a block. */
  async checkNode(block: number): Promise<ChainCursor> {
    const { writer, laneState, source, signal } = this
    const chain = await source.cursor(signal)
    // Another network's answer would replace good rows with none.
    await this.guard.check(chain, signal)
    // The guard cannot vouch for a node that has not reached the checkpoint.
    const checkpoint = (await listSources(writer.db)).find(({ name }) => name === laneState.source)?.checkpoint
    const needed = Math.max(block, checkpoint?.number ?? 0)
    if (chain.head >= needed) return chain
    const message = `The node of source "${laneState.source}" is at ${chain.head}, below ${needed}.`
    throw new ChainsinkError('node_behind', message, { remedy: 'Wait for it, or use another in urls.' })
  }

  /** Waits a little for a block that another of the chain's servers has already. */
  async untilNodeHas(block: number): Promise<void> {
    const { source, signal } = this
    for (let tries = 1; tries < LAG_TRIES && (await source.cursor(signal)).head < block; tries++)
      await sleep(RETRY_MS, signal)
  }

  /** The blocks from the node or, without `refetch`, from the archive where it has them. Nothing is stored. */
  async *read({ from, to }: BlockSpan, refetch: boolean): AsyncGenerator<Chunk> {
    const { writer, laneState, source, signal } = this
    const chain = await this.checkNode(to)
    const request = { from, to, final: chain.final, parentHash: null, refetch }
    yield* new ChainReader(writer.db, laneState, source, this.log).read(request, signal)
  }
}

/** With `writes`, it refuses a version whose derived tables this process could not keep in step. */
export async function withLane<Result>(
  context: EngineContext,
  { writes, ...asked }: VersionLane & { writes: boolean },
  signal: AbortSignal,
  work: (tools: LaneTools, settings: SourceSettings) => Promise<Result>,
): Promise<Result> {
  const { version, laneState } = await writingLane(context.db, asked)
  const refusal = (reason: string): ChainsinkError =>
    new ChainsinkError(
      'conflict',
      `Source "${laneState.source}" of version "${version.appVersion}" is frozen: ${reason}.`,
    )
  const settings = await settingsOf(context, laneState.source)
  if ('unavailable' in settings) throw refusal(settings.unavailable)
  const projections = writes && !laneState.trail ? await context.projectionsFor(version, laneState.source) : []
  if (!Array.isArray(projections)) throw refusal(projections.unavailable)
  if (writes) await noteDecoder(context.db, laneState, settings.adapter.decoderRevision)
  const source = openSource(context, settings, laneState)
  try {
    const writer = openWriter(context, settings, laneState, projections, null, { source, signal })
    const log = context.log.child({ source: laneState.source })
    const run = (): Promise<Result> => work(new LaneTools(writer, laneState, source, log, signal), settings)
    return await (writes && source.usesFacts ? mindingLearntContracts(context.db, laneState, log, run) : run())
  } finally {
    await source.close?.()
  }
}

/** Shared rows are changed as their writer would change them. The lanes that trail then learn of it. */
async function writingLane(db: Queryable, asked: VersionLane): Promise<VersionLane> {
  const laneState = (await listSharers(db, asked.laneState)).find(({ trail }) => !trail)
  const version = (await listVersions(db)).find(({ id }) => id === laneState?.versionId)
  return laneState && version ? { version, laneState } : asked
}
