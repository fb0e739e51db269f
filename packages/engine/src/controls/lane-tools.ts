import { type BlockSpan, type ChainSource, ChainsinkError, isNodeFault, sleep } from '#core'
import {
  type Chunk,
  type Cursor,
  listSources,
  type RangeDifference,
  replaceRange,
  StaleWriterError,
  type Version,
  type Writer,
} from '#sink'
import { NetworkGuard } from '../lane/network-guard.ts'
import { hashAt, openSource, openWriter } from '../lane/open-source.ts'
import { ChainReader } from '../read/chain-reader.ts'
import { type Slice, slices } from '../read/slices.ts'
import type { EngineContext } from '../types.ts'

const TRIES = 3
const RETRY_MS = 1000

export function isReorg(error: unknown): boolean {
  return error instanceof StaleWriterError || isNodeFault(error, 'chain_changed')
}

/** Compares and corrects one lane's blocks from outside, without its lease, while it goes on being indexed. */
export class LaneTools {
  readonly writer: Writer
  private readonly cursor: Cursor
  private readonly source: ChainSource
  private readonly guard: NetworkGuard
  private readonly signal: AbortSignal

  constructor(writer: Writer, cursor: Cursor, source: ChainSource, signal: AbortSignal) {
    this.writer = writer
    this.cursor = cursor
    this.source = source
    this.guard = new NetworkGuard(writer.db, cursor, source)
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

  private async *read({ from, to }: BlockSpan, refetch: boolean): AsyncGenerator<Chunk> {
    const { writer, cursor, source, signal } = this
    const chain = await source.cursor(signal)
    // Another network's answer would replace good rows with none.
    await this.guard.check(chain, signal)
    // The guard cannot vouch for a node that has not reached the anchor.
    const anchor = (await listSources(writer.db)).find(({ name }) => name === cursor.source)?.anchor
    const needed = Math.max(to, anchor?.number ?? 0)
    if (chain.head < needed) {
      throw new ChainsinkError(
        'node_behind',
        `The node of source "${cursor.source}" is at ${chain.head}, below ${needed}.`,
        {
          remedy: 'Wait for it, or use another in urls.',
        },
      )
    }
    const request = { from, to, final: chain.final, parentHash: null, refetch }
    yield* new ChainReader(writer.db, cursor, source).read(request, signal)
  }
}

/** With `writes`, it refuses a version whose derived tables this process could not keep in step. */
export async function withLane<Result>(
  context: EngineContext,
  { version, cursor, writes }: { version: Version; cursor: Cursor; writes: boolean },
  signal: AbortSignal,
  work: (tools: LaneTools) => Promise<Result>,
): Promise<Result> {
  const refusal = (reason: string): ChainsinkError =>
    new ChainsinkError('conflict', `Source "${cursor.source}" of version "${version.appVersion}" is frozen: ${reason}.`)
  const settings = context.sources.find(({ name }) => name === cursor.source)
  if (!settings) throw refusal('the config no longer has it')
  const projections = writes ? await context.projectionsFor(version, cursor.source) : []
  if (!Array.isArray(projections)) throw refusal(projections.unavailable)
  const source = openSource(context, settings, cursor)
  try {
    return await work(new LaneTools(openWriter(context, settings, cursor, projections, null), cursor, source, signal))
  } finally {
    await source.close?.()
  }
}
