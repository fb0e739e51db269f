import { ApiError } from './errors.ts'
import { listing } from './listing.ts'
import { backOff, type Change, isPassing, streamBatches } from './stream.ts'
import type { CallOptions, Transport } from './transport.ts'
import type { ChainEvent, EventFilter } from './types.ts'

export interface WatchOptions extends CallOptions {
  /** How many events to hold: 100 by default, and at most 1,000. */
  limit?: number
}

export interface Snapshot {
  /** Newest first. */
  events: ChainEvent[]
  /** Those of the snapshot before that the chain has since undone. */
  retracted: ChainEvent[]
  /** Why the events may be out of date; null while connected. */
  error: ApiError | null
}

/** Brings events that are held by their `id` up to date. Gives those that the change took away. */
export function applyChange(events: Map<string, ChainEvent>, change: Change): ChainEvent[] {
  if (change.type === 'event') events.set(change.event.id, change.event)
  if (change.type !== 'retract' && change.type !== 'finalized') return []
  const retracted: ChainEvent[] = []
  for (const [id, event] of events) {
    if (event.source !== change.source) continue
    if (change.type === 'finalized') {
      if (!event.final && event.block_number <= change.block) events.set(id, { ...event, final: true })
    } else if (event.block_number >= change.from_block) {
      events.delete(id)
      retracted.push(event)
    }
  }
  return retracted
}

/** As the API lists them: by block time, and within a source in chain order. */
export function newestFirst(a: ChainEvent, b: ChainEvent): number {
  if (a.block_time !== b.block_time) return a.block_time < b.block_time ? 1 : -1
  if (a.source !== b.source) return a.source < b.source ? 1 : -1
  return b.block_number - a.block_number || Number(BigInt(b.event_index) - BigInt(a.event_index))
}

/** The stream opens before the page is read, so nothing falls between them; what both have merges by `id`. */
async function* follow(
  transport: Transport,
  filter: EventFilter,
  { limit = 100, signal }: WatchOptions,
): AsyncGenerator<Snapshot> {
  let held: Map<string, ChainEvent> | undefined
  let events: ChainEvent[] = []
  for await (const changes of streamBatches(transport, filter, { signal })) {
    const [first] = changes
    if (first?.type === 'disconnected') {
      if (!held) throw first.error
      yield { events, retracted: [], error: first.error }
      continue
    }
    if (changes.every(({ type }) => type === 'heartbeat')) continue
    const undone = new Set<string>()
    for (const change of changes) {
      // A new version may have decoded history differently, and does not send it again.
      if (!held || change.type === 'version') {
        const { data } = await listing<ChainEvent>(transport, '/v1/events', { ...filter, limit }, { signal }).page()
        held = new Map(data.map((event) => [event.id, event]))
      }
      for (const { id } of applyChange(held, change)) undone.add(id)
    }
    const retracted = events.filter(({ id }) => undone.has(id) && !held?.has(id))
    events = [...(held?.values() ?? [])].sort(newestFirst).slice(0, limit)
    held = new Map(events.map((event) => [event.id, event]))
    yield { events, retracted, error: null }
  }
}

/** The newest events, again after every change. Where the stream cannot resume, it begins afresh. */
export async function* watchEvents(
  transport: Transport,
  filter: EventFilter,
  options: WatchOptions,
): AsyncGenerator<Snapshot> {
  let events: ChainEvent[] = []
  for (let failures = 0; !options.signal?.aborted; failures++) {
    try {
      for await (const snapshot of follow(transport, filter, options)) {
        events = snapshot.events
        failures = 0
        yield snapshot
      }
    } catch (error) {
      if (options.signal?.aborted) return
      const lostPlace = error instanceof ApiError && error.lostPosition
      if (!lostPlace && !isPassing(error)) throw error
      yield { events, retracted: [], error }
      await backOff(error, failures, options.signal)
    }
  }
}
