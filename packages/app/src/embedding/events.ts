import { setMaxListeners } from 'node:events'
import { payloadOf, validate } from '#api'
import { childController, type Logger } from '#core'
import type { Database } from '#postgres'
import { eventFilter, eventFilterSchema, eventsView, type Filter, Reader } from '#query'
import { FeedHub, type FeedItem, type FeedPosition, formatPosition } from '#query/feed'
import type { StoredEvent } from '#sink/user-tables'
import { loadAdapter } from '../config/adapters.ts'
import type { Config } from '../config/types.ts'

/** An event as the HTTP API gives it. */
export type IndexedEvent = Omit<StoredEvent, 'block_time'> & { id: string; block_time: string; final: boolean }

/** `position`, given as `after`, resumes just past the message. */
export type IndexerMessage = { position: string } & (
  | { type: 'event'; data: IndexedEvent }
  | { type: 'retract'; data: { source: string; from_block: number } }
  | { type: 'finalized'; data: { source: string; block: number } }
  | { type: 'version'; data: { app_version: string } }
)

export interface EventsOptions {
  /** The filters of `/v1/events`, such as `{ name: 'Transfer', from_block: 0 }`. Without `from_block`: from now. */
  filter?: Record<string, unknown>
  /** The `position` of the last message dealt with. */
  after?: string
  signal?: AbortSignal
}

export interface EventIterators {
  open(options: EventsOptions): AsyncIterableIterator<IndexerMessage>
  /** Resolves once every iterator so far knows where it starts. */
  located(): Promise<unknown>
  /** After `stopping` has aborted: ends those that their loops have left half read. */
  closed(): Promise<unknown>
}

export function eventIterators(db: Database, config: Config, log: Logger, stopping: AbortSignal): EventIterators {
  setMaxListeners(0, stopping)
  const hub = new FeedHub(new Reader(db, (chain) => loadAdapter(chain, config.directory)), eventsView, log)
  const open = new Set<AsyncGenerator<IndexerMessage>>()
  let locating: Promise<unknown> = Promise.resolve()

  async function* read(
    filter: Filter,
    start: Promise<FeedPosition>,
    signal: AbortSignal,
  ): AsyncGenerator<IndexerMessage> {
    for await (const { items } of hub.subscribe(filter, await start, signal)) {
      for (const item of items) {
        if (signal.aborted) return
        yield messageOf(item)
      }
    }
  }

  return {
    open({ filter: fields = {}, after, signal }) {
      const filter = eventFilter(validate(eventFilterSchema, fields))
      // At once, so that "from now" means this call and not the first read. A refusal is thrown by that read.
      const start = hub.locate(filter, after)
      locating = Promise.allSettled([locating, start]).then(() => {})
      const controller = childController(stopping)
      const messages = read(filter, start, controller.signal)
      // A generator would hold `return` back until a waiting read had ended.
      const end = (): Promise<IteratorResult<IndexerMessage>> => {
        controller.abort()
        controller.release()
        signal?.removeEventListener('abort', end)
        return messages.return(undefined).finally(() => open.delete(messages))
      }
      open.add(messages)
      if (signal?.aborted) void end()
      else signal?.addEventListener('abort', end)
      return {
        next: () => messages.next().catch((error) => end().then(() => Promise.reject(error))),
        return: end,
        [Symbol.asyncIterator]() {
          return this
        },
      }
    },
    located: () => locating,
    closed: () => Promise.all([locating, ...[...open].map((messages) => messages.return(undefined))]),
  }
}

function messageOf(item: FeedItem): IndexerMessage {
  // Its filters never ask for off-chain messages.
  const type = item.type === 'row' ? 'event' : (item.type as Exclude<typeof item.type, 'offchain'>)
  return { type, position: formatPosition(item.position), data: JSON.parse(payloadOf(item)) }
}
