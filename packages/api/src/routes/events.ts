import { z } from 'zod'
import { badParameter } from '#core'
import { eventFilter, eventFilterSchema, eventSchema, eventsView, type Filter, type Match, someText } from '#query'
import { pageJson, pageSchema, pagingFields } from '../paging.ts'
import { defineRoute } from '../route.ts'
import { afterField, serveStream } from '../stream/sse.ts'

/** The names that clients of Soroban event APIs use. */
const ALIASES = { contract_id: 'contract', from_ledger: 'from_block', to_ledger: 'to_block' } as const

const { contract, from_block, to_block } = eventFilterSchema.shape
export const filterQuery = eventFilterSchema.extend({
  contract_id: contract.describe('Another name for contract.'),
  from_ledger: from_block.describe('Another name for from_block.'),
  to_ledger: to_block.describe('Another name for to_block.'),
})

export function filterOf(query: z.output<typeof filterQuery>, ...narrowing: Match[]): Filter {
  const given = { ...query }
  for (const alias of Object.keys(ALIASES) as (keyof typeof ALIASES)[]) {
    const name = ALIASES[alias]
    if (query[alias] === undefined) continue
    if (query[name] !== undefined) throw badParameter(alias, `is another name for ${name}: give only one`)
    Object.assign(given, { [name]: query[alias] })
  }
  const filter = eventFilter(given)
  return { ...filter, matches: [...narrowing, ...filter.matches] }
}

const common = { tag: 'Events', access: 'read', unversioned: true } as const
const listing = { ...common, query: filterQuery.extend(pagingFields), response: pageSchema(eventSchema) }

export const eventRoutes = [
  defineRoute({
    ...listing,
    path: '/v1/events',
    name: 'listEvents',
    summary: 'Events of every source',
    description: 'All filters must hold. Repeat one to match any of its values.',
    handle: ({ query }, { reader }) => pageJson(reader, eventsView, filterOf(query), query),
  }),
  defineRoute({
    ...common,
    path: '/v1/events/stream',
    name: 'streamEvents',
    summary: 'Events as they are indexed',
    description:
      'Server-sent events, from now or from from_block. Each event is a message frame; the named frames are ' +
      'retract, finalized and version. The reply never ends, so try it with curl -N or EventSource.',
    query: filterQuery.extend({
      after: afterField,
    }),
    response: 'text/event-stream',
    handle: (call, services) => serveStream(call, services.hubOf(eventsView), filterOf(call.query), services),
  }),
  defineRoute({
    ...listing,
    path: '/v1/events/tx/{hash}',
    name: 'listTransactionEvents',
    summary: 'Events of one transaction',
    params: z.object({ hash: someText.describe('A transaction hash in any spelling.') }),
    handle({ params, query }, { reader }) {
      const filter = filterOf(query, { column: 'tx_hash', values: [params.hash], spelling: 'hash' })
      return pageJson(reader, eventsView, filter, query)
    },
  }),
  defineRoute({
    ...listing,
    path: '/v1/events/{contract}',
    name: 'listContractEvents',
    summary: 'Events of one contract',
    params: z.object({ contract: someText.describe('An address in any spelling, or a configured name.') }),
    handle({ params, query }, { reader }) {
      const filter = filterOf(query, {
        column: 'contract',
        values: [params.contract],
        spelling: 'contract',
        patterns: 'also',
      })
      return pageJson(reader, eventsView, filter, query)
    },
  }),
]
