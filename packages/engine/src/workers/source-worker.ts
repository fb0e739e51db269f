import {
  type ChainCursor,
  type ChainSource,
  ChainsinkError,
  describeError,
  type Logger,
  type SourceSettings,
} from '#core'
import { archiveInRange, type ClaimedRange, type FetchRange, holdsRange } from '#sink/cluster'
import { readLaneState } from '#sink/lanes'
import type { Writer } from '#sink/write'
import { NetworkGuard } from '../lane/network-guard.ts'
import { openSource, openWriter } from '../lane/open-source.ts'
import { ChainReader } from '../read/chain-reader.ts'
import type { EngineContext } from '../types.ts'
import { BATCHES_PER_RANGE, FIRST_RANGE_SIZE, nextRangeSize } from './range-planner.ts'

/** A range that turns out this much denser than planned is cut short, so that its rest can be shared. */
const MOST_BATCHES = 4 * BATCHES_PER_RANGE
const RECHECK_MS = 30_000
const REST_AFTER_FAILURE_MS = 30_000

/** Kept from range to range: the adapter holds the rate limit and what it has learnt of the node. */
interface OpenLane {
  source: ChainSource
  reader: ChainReader
  guard: NetworkGuard
  writer: Writer
  checked: { chain: ChainCursor; at: number } | null
}

/** What one worker process does for one source: it fetches ranges into the archive, one at a time. */
export class SourceWorker {
  readonly name: string
  busy = false
  /** How many blocks it wants in a range. */
  wantedSize = FIRST_RANGE_SIZE
  private restUntil = 0
  private readonly lanes = new Map<number, OpenLane>()
  private readonly context: EngineContext
  readonly settings: SourceSettings
  private readonly log: Logger

  constructor(context: EngineContext, settings: SourceSettings) {
    this.context = context
    this.settings = settings
    this.name = settings.name
    this.log = context.log.child({ source: settings.name })
  }

  /** After a failure it takes no ranges for a while: they are better off with a worker that can fetch them. */
  get resting(): boolean {
    return Date.now() < this.restUntil
  }

  /**
   * When it rejects, the queue tries the range again later. When it resolves, the job is deleted, even one that
   * has passed to another worker meanwhile; the owner then queues whatever the archive still lacks.
   */
  async work(range: ClaimedRange, signal: AbortSignal): Promise<void> {
    this.busy = true
    try {
      if (await holdsRange(this.context.db, range)) await this.fetch(range, signal)
    } catch (error) {
      if (signal.aborted) return
      this.restUntil = Date.now() + REST_AFTER_FAILURE_MS
      this.log.warn({ error: describeError(error) }, 'range not fetched; leaving it to others')
      // The queue stores this text, and a node's own could hold a secret.
      throw new Error("The range was not fetched; the worker's log says why.")
    } finally {
      this.busy = false
    }
  }

  async close(): Promise<void> {
    for (const { source } of this.lanes.values()) await source.close?.()
  }

  private async fetch(range: ClaimedRange, signal: AbortSignal): Promise<void> {
    const lane = await this.open(range)
    // An earlier attempt may have archived its start.
    const [gap] = await lane.reader.gaps({ from: range.from, to: range.to })
    if (!gap) return
    const { from } = gap
    const { final } = await this.checkNode(lane, range, signal)
    let batches = 0
    // Decoded here too, so that nothing is archived that the owner would have refused.
    for await (const chunk of lane.reader.read({ from, to: range.to, final, parentHash: null }, signal)) {
      const { to } = chunk
      if (!(await archiveInRange(lane.writer, range, chunk.archive))) return
      batches++
      // Under several filters, a batch may reach beyond its chunk.
      const cutShort = batches >= MOST_BATCHES && chunk.archive.every((entry) => entry.to <= to)
      if (to < range.to && !cutShort) continue
      this.wantedSize = nextRangeSize({ from, to }, batches)
      return this.log.info({ from, to }, 'range fetched')
    }
  }

  /** This process has urls of its own, which may lead to another network or to a node that lags. */
  private async checkNode(lane: OpenLane, range: FetchRange, signal: AbortSignal): Promise<ChainCursor> {
    const { checked } = lane
    if (checked && checked.chain.final >= range.to && Date.now() - checked.at < RECHECK_MS) return checked.chain
    const chain = await lane.source.cursor(signal)
    if (!(await lane.guard.confirm(chain, signal)) || chain.final < range.to) {
      throw new ChainsinkError('node_behind', `The node's final block is ${chain.final}, behind the indexer's.`)
    }
    lane.checked = { chain, at: Date.now() }
    return chain
  }

  private async open(range: FetchRange): Promise<OpenLane> {
    const { context, settings } = this
    const held = this.lanes.get(range.versionId)
    if (held?.writer.revision === range.revision) return held
    this.lanes.delete(range.versionId)
    await held?.source.close?.()

    const laneState = await readLaneState(context.db, range)
    if (!laneState || laneState.config.definition.chain !== settings.definition.chain) {
      throw new ChainsinkError('source_differs', `Source "${this.name}" is another one in this worker's config.`)
    }
    const source = openSource(context, settings, laneState)
    const lane = {
      source,
      reader: new ChainReader(context.db, laneState, source),
      guard: new NetworkGuard(context.db, laneState, source),
      writer: openWriter(context, settings, laneState, [], null),
      checked: null,
    }
    this.lanes.set(range.versionId, lane)
    return lane
  }
}
