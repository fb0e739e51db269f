import { z } from 'zod'
import { ChainsinkError } from '#core'
import { hasHugeNumber, offchainSchema, readMessage } from '#delivery'
import { appendOffchain } from '#sink/feed'
import { sentBytes } from '../../request-limits.ts'
import { defineRoute } from '../../route.ts'
import { ADMIN } from './common.ts'

export const inboxRoute = defineRoute({
  ...ADMIN,
  method: 'post',
  path: '/v1/admin/inbox',
  name: 'postOffchainMessage',
  summary: 'Pass on a message that is on no chain',
  description:
    'It goes to the streams of its address, and to the subscriptions that take off-chain messages. The reply comes ' +
    'once it is stored. With an Idempotency-Key header, sending it again adds nothing for as long as retention.feed.',
  status: 202,
  body: offchainSchema.refine((message) => !hasHugeNumber(message), 'must have numbers beyond 2^53 in quotes'),
  response: z.object({ duplicate: z.boolean().describe('True if it had been stored before.') }),
  logged: ({ body }) => ({ type: body.type, address: body.address }),
  async handle({ body, request }, { db }) {
    const read = readMessage(sentBytes.get(request) ?? Buffer.from(JSON.stringify(body)))
    if ('problem' in read) throw new ChainsinkError('bad_request', `The message cannot be read: ${read.problem}.`)
    const arrival = { body: read.body, inbox: null, id: request.get('Idempotency-Key') || undefined }
    return { duplicate: (await db.transaction((tx) => appendOffchain(tx, arrival))) === null }
  },
})
