import type { Json } from '#core'
import type { Handlers } from './define.ts'
import { handleEvent } from './handle-event.ts'
import { RowCache } from './row-cache.ts'
import { selecting } from './select.ts'
import { sortedRows } from './table-access.ts'
import type { HandlerEvent, TableDeclarations, Values } from './types.ts'

export interface TestEvent extends Partial<Omit<HandlerEvent, 'args'>> {
  /** As in `events.args`; a bigint stands for its decimal string. */
  args?: unknown
}

export interface HandlerTest<Tables extends TableDeclarations> {
  /** Rejects, with the event's writes rolled back, if a handler fails or none takes the event. */
  emit(event: TestEvent): Promise<void>
  /** A table's rows, as `find()` gives them. */
  rows<Name extends keyof Tables & string>(table: Name, source?: string): Promise<Values<Tables[Name]['columns']>[]>
}

/**
 * Runs handlers in memory, through the same code and checks as indexing does.
 * An event's `contract` is compared with a handler's as written, since there is no config to name contracts.
 */
export function testHandlers<Tables extends TableDeclarations>(handlers: Handlers<Tables>): HandlerTest<Tables> {
  const caches = new Map<string, RowCache>()
  const firstSource = handlers.registrations.find(({ selector }) => selector.source)?.selector.source ?? 'test'
  let block = 0
  let emitted = 0
  const cacheOf = (source: string): RowCache => {
    const cache = caches.get(source) ?? new RowCache({ read: async () => [] })
    caches.set(source, cache)
    return cache
  }
  return {
    async emit({ args = {}, ...given }) {
      const event: HandlerEvent = {
        source: firstSource,
        block_number: block + 1,
        // Never the same twice, so that several events can share a block.
        event_index: String(emitted++),
        block_hash: null,
        block_time: new Date(0),
        tx_hash: null,
        contract: '',
        kind: 'event',
        name: null,
        success: true,
        meta: {},
        ...given,
        args: asStored(args),
      }
      block = event.block_number
      const scope = { name: event.source, contracts: [{ address: ['*'] }], spellAddress: String }
      const taking = handlers.registrations.filter(({ selector }) => selecting(selector, scope)?.(event))
      if (taking.length === 0) throw new Error(`No handler takes ${event.name} of contract "${event.contract}".`)
      await handleEvent(event, taking, handlers.tables, cacheOf(event.source))
    },
    async rows(name, source = firstSource) {
      const table = handlers.tables.find((one) => one.name === name)
      if (!table) throw new Error(`There is no table "${name}".`)
      return sortedRows(table, await cacheOf(source).find(table, [])) as never
    },
  }
}

function asStored(args: unknown): Json {
  return JSON.parse(JSON.stringify(args, (_key, value) => (typeof value === 'bigint' ? String(value) : value)))
}
