import type { BlockSpan, EventKind, Json, JsonObject } from '#core'
import { escapeLiteral, type Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'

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

const PAGE_EVENTS = 5000

/**
 * A lane's events in chain order, a page at a time; with `names`, only those so named. Users' tables are made
 * from these, never from freshly decoded blocks, so that a rebuild sees exactly the values that indexing saw.
 */
export async function* storedEvents(
  tx: Transaction,
  lane: Lane,
  span: BlockSpan,
  names: string[] | null,
): AsyncGenerator<StoredEvent[]> {
  const next = `fetch ${PAGE_EVENTS} from stored_events`
  let page = await tx.rows<StoredEvent>(
    `declare stored_events no scroll cursor for
     select source, block_number::float8, event_index, block_hash, block_time, tx_hash, contract, kind, name, args,
       success, meta
     from ${versioned(lane.storeId, 'events')} e
     where source = ${escapeLiteral(lane.source)} and block_number between ${span.from} and ${span.to}
       ${names ? `and name = any(array[${names.map(escapeLiteral)}]::text[])` : ''}
     order by e.block_number, event_index;
     ${next}`,
  )
  while (page.length > 0) {
    yield page
    page = page.length < PAGE_EVENTS ? [] : await tx.rows<StoredEvent>(next)
  }
  await tx.rows('close stored_events')
}
