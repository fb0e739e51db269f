import { type Endpoint, NodeError } from '#core'
import { END_OF_LEDGER, MAX_COUNTER, parseEventId } from '../decode/event-id.ts'
import type { RawEvent } from '../raw.ts'
import { wholeNumber } from './rpc.ts'
import { behindError, PrunedError } from './rpc-errors.ts'

/** `inSuccessfulContractCall` is left out: it is false only on the fees of failed transactions, which were paid. */
interface WireEvent {
  id: string
  type: string
  ledgerClosedAt: string
  contractId?: string
  txHash: string
  topic?: string[] | null
  value: string
  transactionIndex?: number
  pagingToken?: string
}

export interface EventsReply {
  events: WireEvent[] | null
  cursor: string
  latestLedger: unknown
  oldestLedger?: unknown
}

export interface PlacedEvent {
  ledger: number
  closeTime: number
  event: RawEvent
}

export interface EventPage {
  events: PlacedEvent[]
  cursor: string
  /** The newest ledger of which no event is left for later pages. */
  completeTo: number
}

/** Nodes before v23 counted diagnostic events in their ids, so the same event would get another index. */
function refuseOldNode(endpoint: Endpoint, event: WireEvent | undefined): void {
  if (event?.pagingToken === undefined || event.transactionIndex !== undefined) return
  throw new NodeError('unusable', `${endpoint.label} numbers events as Stellar RPC did before v23.`, {
    remedy: 'Put a newer node in urls.',
  })
}

/** Checks a page of the scan of `from` to `to`, which was asked for after the cursor `after`, if any. */
export function readEventPage(
  reply: EventsReply,
  endpoint: Endpoint,
  { from, to, after }: { from: number; to: number; after: string },
): EventPage {
  const latest = wholeNumber(reply.latestLedger, 'latestLedger')
  const oldest = wholeNumber(reply.oldestLedger ?? 0, 'oldestLedger')
  // A node cuts a range at its own head without a word.
  if (latest < to) throw behindError(endpoint, to, latest)
  if (oldest > from) throw new PrunedError(endpoint, from, oldest)
  if (reply.events === undefined) throw new Error('the reply has no list of events')
  refuseOldNode(endpoint, reply.events?.[0])

  const events: PlacedEvent[] = []
  let previous = after
  let closedAt: string | null = null
  let closeTime = Number.NaN
  for (const wire of reply.events ?? []) {
    const { ledger, step, counter } = parseEventId(wire.id)
    if (wire.id <= previous || ledger < from) throw new Error(`event ${wire.id} is out of order`)
    previous = wire.id
    if (ledger > to || wire.type === 'diagnostic') continue
    if (wire.ledgerClosedAt !== closedAt) {
      closedAt = wire.ledgerClosedAt
      // Whole seconds, as in a ledger's header, even if a node adds the milliseconds of protocol 30.
      closeTime = Math.floor(Date.parse(closedAt) / 1000)
    }
    const texts = [wire.txHash, wire.contractId ?? '', wire.type, wire.value, ...(wire.topic ?? [])] as const
    if (Number.isNaN(closeTime) || counter > MAX_COUNTER || texts.some((text) => typeof text !== 'string')) {
      throw new Error(`event ${wire.id} is malformed`)
    }
    events.push({ ledger, closeTime, event: [step, counter, ...texts] })
  }

  // A node that marks no end of a ledger hands the cursor back when nothing follows it.
  if (reply.events?.length === 0 && reply.cursor === after) return { events, cursor: after, completeTo: to }
  // Otherwise only the cursor tells how far the node looked: a short or empty page does not mean the range is done.
  const end = parseEventId(reply.cursor)
  const marksEnd = end.counter === END_OF_LEDGER
  const follows = marksEnd ? reply.cursor > previous : reply.cursor === previous && previous !== after
  if (!follows || end.ledger < from) throw new Error(`cursor ${reply.cursor} does not follow from the page`)
  return { events, cursor: reply.cursor, completeTo: Math.min(to, marksEnd ? end.ledger : end.ledger - 1) }
}
