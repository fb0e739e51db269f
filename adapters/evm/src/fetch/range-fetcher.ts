import { type BlockRange, type BlockSpan, isNodeFault, type NodeError, prefetch } from '#core'
import type { RpcClient } from '../node/client.ts'
import type { HeadTracker } from '../node/head-tracker.ts'
import { fetchHeaders } from '../node/headers.ts'
import { countLogs } from '../node/logs.ts'
import { means } from '../node/provider-errors.ts'
import type { Block } from '../raw.ts'
import { logFilters } from './filters.ts'
import { type LogQuery, widthOf } from './logs/log-query.ts'
import type { Fetched, LogReader, Window } from './logs/log-reader.ts'
import type { RangeSize } from './range-size.ts'

/** This many blocks at the head are asked for by hash, even where they are final at once. */
const TIP_BLOCKS = 8
/** Above the final block every header is fetched, so windows stay small. */
const WIDEST_UNFINAL_WINDOW = 100
/** geth's limit on addresses, and on topics in one position. */
const LONGEST_LIST = 1000

/** Spans that follow each other without a gap, each with those of its blocks that were fetched, in order. */
export type Windows = AsyncGenerator<[BlockSpan, Block[]]>

/** Reads the logs that `logs/ADDRESS[/TOPICS…]` selectors match. */
export type FetchLogs = (range: BlockRange, selectors: readonly string[], signal: AbortSignal) => Windows

/** One call of `fetch`. */
interface Job {
  range: BlockRange
  final: number
  /** Blocks above this one are asked for by hash. */
  tip: number
  selectors: readonly string[]
  /** The newest block so far that had logs. */
  landmark?: LogQuery
  /** The share of the last window's blocks that had logs. */
  density?: number
}

type Outcome = { span: BlockSpan; longestList: number } & ({ fetched: Fetched } | { refusal: NodeError })

/** Cuts a range into windows that the node accepts, fetches several at once, and yields them in order. */
export class RangeFetcher {
  private readonly rpc: RpcClient
  private readonly tracker: HeadTracker
  private readonly reader: LogReader
  private readonly size: RangeSize
  private longestList = LONGEST_LIST

  constructor(rpc: RpcClient, tracker: HeadTracker, reader: LogReader, size: RangeSize) {
    this.rpc = rpc
    this.tracker = tracker
    this.reader = reader
    this.size = size
  }

  async *fetch(range: BlockRange, selectors: readonly string[], signal: AbortSignal): Windows {
    const { head } = this.tracker
    const final = range.final ?? range.to
    const tip = head === null && final >= range.to ? range.to : Math.max(head ?? 0, range.to) - TIP_BLOCKS
    let next = range.from
    try {
      for await (const window of this.fetchSpan(range, widthOf(range), { range, final, tip, selectors }, signal)) {
        next = window[0].to + 1
        yield window
      }
    } catch (error) {
      if (!isNodeFault(error, 'history_unavailable')) throw error
      throw await this.reader.history.explain(next, logFilters(selectors, 1)[0] ?? {}, error, signal)
    }
  }

  private async *fetchSpan(whole: BlockSpan, widest: number, job: Job, signal: AbortSignal): Windows {
    const task = (span: BlockSpan, taskSignal: AbortSignal): Promise<Outcome> => this.fetchWindow(span, job, taskSignal)
    for await (const outcome of prefetch(
      this.windows(whole, widest, job),
      this.rpc.connection.concurrency,
      task,
      signal,
    )) {
      const { span } = outcome
      if ('fetched' in outcome) {
        const { blocks, endpoint, landmark } = outcome.fetched
        job.landmark = landmark ?? job.landmark
        job.density = blocks.filter(({ logs }) => logs.count > 0).length / widthOf(span)
        if (endpoint) this.size.served(widthOf(span), countLogs(blocks), endpoint)
        yield [span, blocks]
      } else if (means(outcome.refusal, 'too_many_addresses')) {
        if (outcome.longestList === 1) throw outcome.refusal
        this.longestList = Math.min(this.longestList, Math.ceil(outcome.longestList / 2))
        yield* this.fetchSpan(span, widthOf(span), job, signal)
      } else {
        // The parts are streamed like any other windows, so a wide refusal never piles up in memory.
        this.size.refused(widthOf(span), outcome.refusal)
        yield* this.fetchSpan(span, Math.ceil(widthOf(span) / 2), job, signal)
      }
    }
  }

  private *windows(whole: BlockSpan, widest: number, { final, tip }: Job): Generator<BlockSpan> {
    for (let from = whole.from; from <= whole.to; ) {
      const width = Math.min(widest, this.size.blocks, from > final ? WIDEST_UNFINAL_WINDOW : widest)
      const to = Math.min(from + width - 1, ...[whole.to, final, tip].filter((edge) => edge >= from))
      yield { from, to }
      from = to + 1
    }
  }

  private async fetchWindow(span: BlockSpan, job: Job, signal: AbortSignal): Promise<Outcome> {
    const filters = logFilters(job.selectors, this.longestList)
    const longestList = Math.max(
      1,
      ...filters.flatMap(({ address, topics = [] }) => [address, ...topics].map((list) => list?.length ?? 0)),
    )
    const { range, final, density } = job
    const atTip = span.from > job.tip
    const unfinal = span.from > final
    const vouch = unfinal ? this.tracker.vouchAbove(final) : this.tracker.vouch(span.to, range.final)
    // Only linked headers hold against a balancer that splits batches, and near the final block they cost little.
    const follows = vouch && range.parentHash && range.final === this.tracker.finalNumber
    const everyHeader = atTip || unfinal || (follows && final - range.from < WIDEST_UNFINAL_WINDOW)
    // The first header shows whether the range continues the caller's chain.
    const linked = span.from === range.from && range.parentHash ? [span.from] : []
    const landmark = job.landmark && job.landmark.from < span.from ? job.landmark : undefined
    const [lastFinal, wider] = [Math.min(final, range.to), this.widen(span, job)]
    const window: Window = { span, filters, held: [], vouch, range, lastFinal, wider, landmark, density }
    try {
      window.held = await (everyHeader
        ? this.reader.headers(span, signal, vouch)
        : fetchHeaders(this.rpc, linked, signal, undefined, vouch))
      const fetched = await (atTip ? this.reader.byHash(window, signal) : this.reader.byRange(window, signal))
      return { span, longestList, fetched }
    } catch (error) {
      if (!isNodeFault(error, 'too_large')) throw error
      if (widthOf(span) > 1 || means(error, 'too_many_addresses')) return { span, longestList, refusal: error }
      return { span, longestList, fetched: await this.reader.byReceipts(window, error, signal) }
    }
  }

  private widen(span: BlockSpan, { range }: Job): BlockSpan | undefined {
    const more = Math.min(Math.ceil(widthOf(span) / 16), this.size.cap - widthOf(span))
    const from = Math.max(range.from, span.from - more)
    const wider = { from, to: Math.min(range.to, from + widthOf(span) + more - 1) }
    return widthOf(wider) > widthOf(span) ? wider : undefined
  }
}
