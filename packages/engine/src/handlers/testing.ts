import type { ContractRead, Json } from '#core'
import type { Handlers, Registration } from './define.ts'
import { copy, Handling } from './handling.ts'
import { ContractRevert, type Question, questionOf } from './question.ts'
import { addressesIn } from './registrars.ts'
import { RowCache } from './row-cache.ts'
import { selecting } from './select.ts'
import { blockStep, type Step } from './step.ts'
import { sortedRows } from './table-access.ts'
import type { HandlerBlock, HandlerEvent, TableDeclarations, Values } from './types.ts'

export interface TestEvent extends Partial<Omit<HandlerEvent, 'args'>> {
  /** As in `events.args`; a bigint stands for its decimal string. */
  args?: unknown
}

export interface HandlerTest<Tables extends TableDeclarations> {
  /** Rejects, with the event's writes rolled back, if a handler fails or none takes the event. */
  emit(event: TestEvent): Promise<void>
  /** Runs the handlers that `every` added, as for a block that begins all their periods. */
  tick(block?: Partial<HandlerBlock>): Promise<void>
  /** Says what a contract call or an effect gives from now on, at any block. */
  answer<Result>(call: ContractRead<Result>, result: NoInfer<Result>): void
  /** Says that a contract call reverts from now on. */
  revert(call: ContractRead<unknown>, reason?: string): void
  /** The addresses that handlers have registered for an entry, as they returned them. */
  registered(entry: string): string[]
  /** A table's rows, as `find()` gives them. */
  rows<Name extends keyof Tables & string>(table: Name, source?: string): Promise<Values<Tables[Name]['columns']>[]>
}

/**
 * Runs handlers in memory, through the same code and checks as indexing does.
 * An event's `contract` is compared with a handler's as written, since there is no config to name contracts.
 */
export function testHandlers<Tables extends TableDeclarations>(handlers: Handlers<Tables>): HandlerTest<Tables> {
  const caches = new Map<string, RowCache>()
  const answers: { call: ContractRead<unknown>; give(): unknown }[] = []
  const registered: { entry: string; address: string }[] = []
  const { registering = [] } = handlers
  const named = [...[...handlers.registrations, ...registering].map(({ selector }) => selector), ...handlers.scheduled]
  const firstSource = named.find(({ source }) => source)?.source ?? 'test'
  let block = 0
  let emitted = 0

  function cacheOf(source: string): RowCache {
    const cache = caches.get(source) ?? new RowCache({ read: async () => [], readKeys: async () => [] })
    caches.set(source, cache)
    return cache
  }

  async function answerTo({ digest }: Question): Promise<{ result: unknown } | null> {
    for (const { call, give } of answers.toReversed())
      if ((await questionOf(call, { block_number: block, block_hash: null })).digest === digest)
        return { result: give() }
    return null
  }

  async function run({ event, handlers: taking }: Step): Promise<void> {
    block = event.block_number
    const cache = cacheOf(event.source)
    const handling = new Handling(event, { tables: handlers.tables, cache, answerTo })
    await handling.run(taking)
    if (handling.hasReturned && !handling.failure) return cache.commit(block)
    cache.rollBack()
    const [question] = handling.unanswered
    if (!question) throw handling.failure?.error
    throw new Error(
      `A handler reads ${question.read.label}, for which the test has no answer. Give one with answer(call, result).`,
    )
  }

  return {
    async emit({ args = {}, block_time = 0, ...given }) {
      const event: HandlerEvent = {
        source: firstSource,
        block_number: block + 1,
        // Never the same twice, so that several events can share a block.
        event_index: String(emitted++),
        block_hash: null,
        block_time: new Date(block_time),
        tx_hash: null,
        contract: '',
        kind: 'event',
        name: null,
        success: true,
        meta: {},
        ...given,
        args: asStored(args),
      }
      const scope = { name: event.source, contracts: [{ address: ['*'] }], spellAddress: String }
      const found: typeof registered = []
      const collecting = registering.map(
        (handler): Registration => ({
          ...handler,
          async handle(...given) {
            for (const address of addressesIn(await handler.handle(...given)))
              found.push({ entry: handler.entry, address })
          },
        }),
      )
      const taking = [...collecting, ...handlers.registrations].filter(({ selector }) =>
        selecting(selector, scope)?.(event),
      )
      if (taking.length === 0) throw new Error(`No handler takes ${event.name} of contract "${event.contract}".`)
      await run({ event, handlers: taking })
      registered.push(...found)
    },
    registered: (name) => [...new Set(registered.filter(({ entry }) => entry === name).map(({ address }) => address))],
    async tick({ source = firstSource, block_number = block + 1, block_hash = null, block_time = new Date(0) } = {}) {
      const due = handlers.scheduled.filter((one) => (one.source ?? source) === source)
      if (due.length === 0) throw new Error(`No handler is scheduled for source "${source}".`)
      await run(blockStep(source, { number: block_number, hash: block_hash, time: block_time.getTime() }, due))
    },
    answer(call, result) {
      answers.push({ call, give: () => copy(result) })
    },
    revert(call, reason = 'no reason given') {
      function give(): never {
        throw new ContractRevert(call.label, reason)
      }
      answers.push({ call, give })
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
