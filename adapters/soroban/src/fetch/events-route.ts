import { type BlockSpan, chunks, type Endpoint, isNodeFault, NodeError } from '#core'
import { type EventPage, type EventsReply, type PlacedEvent, readEventPage } from '../node/event-page.ts'
import type { Call, RpcClient } from '../node/rpc.ts'
import { PageLimitError, PrunedError } from '../node/rpc-errors.ts'
import { type FetchScope, inExecutionOrder, type RawLedger, type Stretch } from '../raw.ts'
import { RangeSize } from './range-size.ts'

/** The node's own limits. */
const LEDGERS_PER_SCAN = 10_000
const EVENTS_PER_PAGE = 10_000
const CONTRACTS_PER_FILTER = 5
const FILTERS_PER_REQUEST = 5
/** Aiming below a full page leaves room for a busier stretch. */
const PAGE_SHARE = 0.6

type Filter = { contractIds: string[] }

/** The filters of each request. All have one form: before v27.1.1 a mix of forms lost events. */
function filterGroups(contracts: FetchScope['contracts']): Filter[][] {
  if (!contracts) return [[]]
  const filters = chunks([...contracts], CONTRACTS_PER_FILTER).map((contractIds) => ({ contractIds }))
  return chunks(filters, FILTERS_PER_REQUEST)
}

function byLedger(events: PlacedEvent[]): RawLedger[] {
  const ledgers: RawLedger[] = []
  for (const { ledger, closeTime, event } of events) {
    const last = ledgers.at(-1)
    if (last?.sequence === ledger) last.events.push(event)
    else ledgers.push({ sequence: ledger, closeTime, events: [event] })
  }
  return ledgers
}

/** Reads ledgers through getEvents, which reaches back only as far as a node's retention. */
export class EventsRoute {
  readonly rangeSize = new RangeSize(100, LEDGERS_PER_SCAN)
  /** Names the oldest ledger in this route's reach, once an older one has been asked for. */
  edge: PrunedError | null = null
  private readonly rpc: RpcClient
  private pageSize = EVENTS_PER_PAGE

  constructor(rpc: RpcClient) {
    this.rpc = rpc
  }

  /** About a page of events, in whole ledgers; null when the span starts out of reach. */
  async read({ from, to }: BlockSpan, { contracts }: FetchScope, signal: AbortSignal): Promise<Stretch | null> {
    let end = to
    let events: PlacedEvent[] = []
    for (const filters of filterGroups(contracts)) {
      const scanned = await this.scan({ from, to: end }, filters, signal)
      if (!scanned) return null
      const wanted = scanned.events.filter(({ event }) => !contracts || contracts.has(event[3]))
      events = events.concat(wanted).sort((a, b) => a.ledger - b.ledger || inExecutionOrder(a.event, b.event))
      end = Math.min(scanned.to, events[EVENTS_PER_PAGE]?.ledger ?? end)
      events = events.filter(({ ledger }) => ledger <= end)
    }
    this.rangeSize.observe(end - from + 1, events.length / (this.pageSize * PAGE_SHARE))
    return { to: end, ledgers: byLedger(events) }
  }

  /** Follows the cursor until at least the first ledger is complete. */
  private async scan(
    span: BlockSpan,
    filters: Filter[],
    signal: AbortSignal,
  ): Promise<{ to: number; events: PlacedEvent[] } | null> {
    const pages: PlacedEvent[][] = []
    let after = ''
    let { to } = span
    let limit = this.pageSize
    for (;;) {
      try {
        const page = await this.page({ from: span.from, to, after }, filters, limit, signal)
        if (!page) return null
        pages.push(page.events)
        if (page.completeTo >= span.from) return { to: page.completeTo, events: pages.flat() }
        after = page.cursor
      } catch (error) {
        if (error instanceof PageLimitError && error.limit < limit) {
          this.pageSize = Math.min(this.pageSize, error.limit)
          limit = error.limit
          continue
        }
        this.rangeSize.backOff(error, to - span.from + 1)
        if (!isNodeFault(error, 'too_large')) throw error
        if (to > span.from && !after) to = span.from + ((to - span.from) >> 1)
        else if (limit > 1) limit >>= 1
        else throw error
      }
    }
  }

  private async page(
    place: BlockSpan & { after: string },
    filters: Filter[],
    limit: number,
    signal: AbortSignal,
  ): Promise<EventPage | null> {
    // `endLedger` is exclusive, and a cursor may be combined with neither bound.
    const params = place.after
      ? { filters, pagination: { cursor: place.after, limit } }
      : { startLedger: place.from, endLedger: place.to + 1, filters, pagination: { limit } }
    const edges: PrunedError[] = []
    const attempt = async (call: Call, endpoint: Endpoint): Promise<EventPage> => {
      try {
        return readEventPage(await call<EventsReply>('getEvents', params), endpoint, place)
      } catch (error) {
        if (error instanceof PrunedError) edges.push(error)
        if (!isNodeFault(error, 'refused')) throw error
        const remedy = 'Add an endpoint that serves getEvents to urls.'
        throw new NodeError('unusable', error.message, { block: place.from, remedy })
      }
    }
    try {
      return await this.rpc.request('getEvents', signal, attempt, place.from)
    } catch (error) {
      // Even if another endpoint is merely down, the one that answered may have the ledger through getLedgers.
      if (edges.length === 0 || signal.aborted || isNodeFault(error, 'too_large')) throw error
      this.edge = edges.reduce((a, b) => (b.oldest < a.oldest ? b : a))
      return null
    }
  }
}
