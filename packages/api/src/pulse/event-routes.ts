import { z } from 'zod'
import { ChainsinkError, fields } from '#core'
import { anyOf, type Match, type Reader } from '#query'
import { pageJson, pageSchema, pagingFields } from '../paging.ts'
import { defineRoute, type Route } from '../route.ts'
import { filterOf, filterQuery } from '../routes/events.ts'
import { afterField, serveStream } from '../stream/sse.ts'
import { beside, PULSE_FIELDS, pageView, pulseEventSchema, streamView } from './event-views.ts'

const LARGEST_PAGE = 100
/** Soroban Pulse gives all events of a transaction at once. */
const LARGEST_TRANSACTION = 1000

/** A number out of range counts as the nearest within it. */
function clamped(most: number, usual: number): z.ZodType<number> {
  const within = (value: number): number => Math.min(Math.max(value, 1), most)
  return z
    .string()
    .regex(/^[+-]?\d+$/, 'must be a whole number')
    .transform((text) => within(Number(text)))
    .default(usual)
    .describe(`From 1 to ${most}; ${usual} by default.`)
}

export function pulseEventRoutes(): Route[] {
  const filter = filterQuery.extend({
    event_type: anyOf(fields.word(['contract', 'diagnostic', 'system'])).optional(),
  })
  const query = filter.extend({
    ...pagingFields,
    limit: clamped(LARGEST_PAGE, 20),
    page: clamped(1_000_000_000, 1),
    fields: z
      .string()
      .optional()
      .describe(`Give only these, with commas between them: ${PULSE_FIELDS.join(', ')}.`),
  })
  const page = (reader: Reader, given: z.output<typeof query>, ...narrowing: Match[]): Promise<string> => {
    const names = given.fields?.split(',').map((name) => name.trim()) ?? []
    const view = pageView(PULSE_FIELDS.filter((field) => names.includes(field)))
    return pageJson(reader, view, filterOf(given, ...narrowing), given)
  }
  const common = { tag: 'Events', access: 'read', unversioned: true } as const
  const listing = { ...common, query, response: pageSchema(pulseEventSchema) }

  const ofContract = (path: string, name: string): Route =>
    defineRoute({
      ...listing,
      path,
      name,
      summary: 'Events of one contract',
      description: 'An empty page is a 404.',
      params: z.object({ contract: z.string().regex(/^C[A-Za-z0-9]{55}$/, 'must be C and 55 more characters') }),
      response: listing.response.extend({ contract_id: z.string() }),
      async handle({ params: { contract }, query }, { reader }) {
        const json = await page(reader, query, { column: 'contract', values: [contract], spelling: 'contract' })
        if (json.endsWith('"data":[]}')) throw new ChainsinkError('not_found', 'No event of this contract matches.')
        return beside({ contract_id: contract }, json)
      },
    })

  return [
    defineRoute({
      ...listing,
      path: '/v1/events',
      name: 'listEvents',
      summary: 'Events of every source',
      handle: ({ query }, { reader }) => page(reader, query),
    }),
    defineRoute({
      ...common,
      path: '/v1/events/stream',
      name: 'streamEvents',
      summary: 'Events as they are indexed',
      query: filter.extend({ after: afterField }),
      response: 'text/event-stream',
      handle: (call, services) => serveStream(call, services.hubOf(streamView), filterOf(call.query), services),
    }),
    defineRoute({
      ...listing,
      path: '/v1/events/tx/{hash}',
      name: 'listTransactionEvents',
      summary: 'Events of one transaction',
      params: z.object({ hash: z.string().regex(/^[0-9a-f]{64}$/i, 'must be 64 hex digits') }),
      query: query.extend({ limit: clamped(LARGEST_TRANSACTION, LARGEST_TRANSACTION) }),
      response: listing.response.extend({ tx_hash: z.string() }),
      handle: async ({ params: { hash }, query }, { reader }) =>
        beside({ tx_hash: hash }, await page(reader, query, { column: 'tx_hash', values: [hash], spelling: 'hash' })),
    }),
    // Its README gives the first path, and its code the second.
    ofContract('/v1/events/{contract}', 'listContractEvents'),
    ofContract('/v1/events/contract/{contract}', 'listEventsByContract'),
  ]
}
