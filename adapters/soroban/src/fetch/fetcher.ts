import { type BlockSpan, isNodeFault, prefetch, type RawBatch } from '#core'
import type { RpcClient } from '../node/rpc.ts'
import { PrunedError } from '../node/rpc-errors.ts'
import { batchOf, type FetchScope, type SorobanRaw, type Stretch } from '../raw.ts'
import type { ClassicEventsWatch } from './classic-events.ts'
import { EventsRoute } from './events-route.ts'
import type { LedgersRoute } from './ledgers-route.ts'

/** Covers ranges with batches, taking each window by the route that can serve it. */
export class Fetcher {
  private readonly rpc: RpcClient
  private readonly events: EventsRoute
  private readonly ledgers: LedgersRoute
  private readonly classicEvents: ClassicEventsWatch
  private readonly concurrency: number

  constructor(rpc: RpcClient, ledgers: LedgersRoute, classicEvents: ClassicEventsWatch, concurrency: number) {
    this.rpc = rpc
    this.events = new EventsRoute(rpc)
    this.ledgers = ledgers
    this.classicEvents = classicEvents
    this.concurrency = concurrency
  }

  async *cover(
    range: BlockSpan,
    selection: FetchScope,
    signal: AbortSignal,
    widest = Number.POSITIVE_INFINITY,
  ): AsyncGenerator<RawBatch<SorobanRaw>> {
    const results = prefetch(
      this.windows(range, selection, widest),
      this.concurrency,
      async (window, taskSignal) => ({ window, stretch: await this.read(window, selection, taskSignal) }),
      signal,
    )
    for await (const { window, stretch } of results) {
      await this.classicEvents.review(window.from, stretch, signal)
      yield batchOf({ from: window.from, to: stretch.to }, stretch.ledgers, this.rpc.passphrase)
      // A window too busy for one batch is finished in smaller ones; halving bounds how deep this nests.
      const left = window.to - stretch.to
      if (left > 0) yield* this.cover({ from: stretch.to + 1, to: window.to }, selection, signal, Math.ceil(left / 2))
    }
  }

  private *windows(range: BlockSpan, selection: FetchScope, widest: number): Generator<BlockSpan> {
    for (let { from } = range; from <= range.to; ) {
      const route = this.needsLedgers(from, selection) ? this.ledgers : this.events
      const to = Math.min(range.to, from + Math.min(route.rangeSize.ledgers, widest) - 1)
      yield { from, to }
      from = to + 1
    }
  }

  private needsLedgers(from: number, selection: FetchScope): boolean {
    return selection.transactions !== false || from < (this.events.edge?.oldest ?? 0)
  }

  private async read(window: BlockSpan, selection: FetchScope, signal: AbortSignal): Promise<Stretch> {
    // Ledgers count from 1, and nodes take 0 for a missing parameter.
    if (window.from === 0) return { to: 0, ledgers: [], withoutClassicEvents: null }
    const stretch = this.needsLedgers(window.from, selection) ? null : await this.events.read(window, selection, signal)
    try {
      return stretch ?? (await this.ledgers.read(window, selection, signal))
    } catch (error) {
      // Without getLedgers, only getEvents has said how far back the node reaches.
      const vague = isNodeFault(error, 'history_unavailable') && !(error instanceof PrunedError)
      throw (vague && this.events.edge) || error
    }
  }
}
