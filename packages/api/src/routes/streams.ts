import { z } from 'zod'
import { badParameter, fields } from '#core'
import { FORMATS, type Match, rangeFields, someText, toFilter } from '#query'
import { defineRoute } from '../route.ts'
import { checkUpgrade, SOCKET_PATH } from '../socket/upgrade.ts'
import { CHANNELS } from '../stream/channels.ts'
import { formatFramer, SHARED_VIEWS } from '../stream/formatted.ts'
import { afterField, serveStream } from '../stream/sse.ts'

const SENDER_OR_RECEIVER = { column: 'from_address', orColumns: ['to_address'] }

/** Where each kind of row names an account. */
const ACCOUNT_COLUMNS = {
  events: { column: 'contract', orAnywhereIn: ['args', 'meta'] },
  transfers: SENDER_OR_RECEIVER,
  transactions: SENDER_OR_RECEIVER,
} satisfies Record<string, Omit<Match, 'values'>>

const common = { tag: 'Streams', access: 'read' } as const

export const streamRoutes = [
  defineRoute({
    ...common,
    path: SOCKET_PATH,
    name: 'openSocket',
    summary: 'A WebSocket for events, blocks, transactions and transfers',
    description: 'Send { "type": "subscribe", "id": 1, "channel": "events", "filter": { "name": "Transfer" } }.',
    essential: true,
    status: 101,
    response: 'application/json',
    async handle({ request, response, pass }, services) {
      const head = checkUpgrade(request, response, services.corsOrigins)
      const { acceptSocket } = await import('../socket/accept.ts')
      acceptSocket(request, head, pass, services)
    },
  }),
  defineRoute({
    ...common,
    path: '/v1/accounts/{address}/stream',
    name: 'streamAccount',
    summary: 'What concerns one account, as it is indexed',
    description:
      'Server-sent events, with the frames of /v1/events/stream, and an offchain frame for each message about the account that is on no chain. ' +
      "By default it sends the account's own events and those that have its address anywhere in args or " +
      'meta. No index serves this, so a replay reads every event.',
    params: z.object({ address: someText.describe('An account or contract, in any spelling.') }),
    query: z.object({
      channel: fields
        .word(['events', 'transfers', 'transactions'])
        .default('events')
        .describe('Events that name the account (the default), or transfers or transactions from or to it.'),
      format: fields
        .word(FORMATS)
        .optional()
        .describe("With safe, every frame is a message of Safe's events service. It takes no channel."),
      ...rangeFields,
      after: afterField,
    }),
    response: 'text/event-stream',
    handle(call, services) {
      const { params, query } = call
      const filter = toFilter(query, [
        { ...ACCOUNT_COLUMNS[query.channel], values: [params.address], spelling: 'address' },
      ])
      filter.offchain = { addresses: [params.address] }
      if (!query.format) return serveStream(call, services.hubOf(CHANNELS[query.channel].view), filter, services)
      if (query.channel !== 'events') throw badParameter('channel', 'cannot be combined with format')
      return serveStream(
        call,
        services.hubOf(SHARED_VIEWS[query.format]),
        filter,
        services,
        formatFramer(params.address),
      )
    },
  }),
]
