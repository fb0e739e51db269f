import type { BlockSpan, EventKind, Json, JsonObject } from '#core'
import { escapeLiteral } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'
import type { Turns } from './turns.ts'

/** A row of `events`. */
export interface StoredEvent<Args = Json> {
  source: string
  block_number: number
  event_index: string
  block_hash: string | null
  block_time: Date
  tx_hash: string | null
  contract: string
  kind: EventKind
  name: string | null
  args: Args
  success: boolean
  meta: JsonObject
}

/** Handlers take events in pages of this many, so that most are freed while V8 still counts them as young. */
export const PAGE_EVENTS = 400
/** Enough for handlers to go on while the connection is busy with a COPY of their rows. */
const PAGES_AHEAD = 3

type Text = string | null
type EventRow = [string, string, Text, string, Text, string, EventKind, Text, Text, string, string]

/**
 * A lane's events in chain order, a page at a time; with `names`, only those so named.
 * The database reads the next pages while the caller works on the last.
 */
export async function* storedEvents(
  turns: Turns,
  lane: Lane,
  span: BlockSpan,
  names: string[] | null,
): AsyncGenerator<StoredEvent[]> {
  if (names?.length === 0) return
  await turns.rows(
    `declare stored_events no scroll cursor for
     select block_number, event_index, block_hash, date_part('epoch', block_time), tx_hash, contract, kind, name, args,
       success, meta
     from ${versioned(lane.storeId, 'events')}
     where source = ${escapeLiteral(lane.source)} and block_number between ${span.from} and ${span.to}
       ${names ? `and name = any(array[${names.map(escapeLiteral)}]::text[])` : ''}
     order by block_number, event_index`,
  )
  const fetchPage = (): Promise<EventRow[]> => turns.texts(`fetch ${PAGE_EVENTS} from stored_events`)
  const ahead = [fetchPage()]
  for (let isLast = false; !isLast; ) {
    const events = ((await ahead.shift()) ?? []).splice(0).map((row) => toEvent(lane.source, row))
    isLast = events.length < PAGE_EVENTS
    while (!isLast && ahead.length < PAGES_AHEAD) ahead.push(fetchPage())
    if (events.length > 0) yield events
  }
  await turns.rows('close stored_events')
}

function toEvent(source: string, row: EventRow): StoredEvent {
  const [number, index, hash, seconds, txHash, contract, kind, name, args, success, meta] = row
  return {
    source,
    block_number: Number(number),
    event_index: index,
    block_hash: hash,
    block_time: new Date(Math.round(Number(seconds) * 1000)),
    tx_hash: txHash,
    contract,
    kind,
    name,
    args: args === null ? null : JSON.parse(args),
    success: success === 't',
    meta: meta === '{}' ? {} : JSON.parse(meta),
  }
}
