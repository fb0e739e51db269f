import { z } from 'zod'
import { ChainsinkError, fields } from '#core'
import { sourceRequest } from '#sink/admin'
import { defineRoute, type Services } from '../../route.ts'
import { type SourceAdmin, type SourceRequest, shownSourceSchema } from '../../source-admin.ts'
import { ADMIN, listOf } from './common.ts'
import { filesField, refuseUnstorable, sentFiles } from './sent-config.ts'

const sourceBody = z.looseObject({
  name: sourceRequest.shape.source.describe('What to call the source.'),
  chain: z.string().describe('A built-in family: evm, soroban, near, concordium, antelope or cosmos.'),
  files: filesField,
})

function requestOf({ name, files, ...keys }: z.output<typeof sourceBody>): SourceRequest {
  return { name, keys, files: sentFiles(files), check: refuseUnstorable }
}

function adminOf({ addedSources }: Services): SourceAdmin {
  if (addedSources) return addedSources
  throw new ChainsinkError('not_found', 'This server takes no sources at run time.')
}

export const addedSourceRoutes = [
  defineRoute({
    ...ADMIN,
    path: '/v1/admin/sources',
    name: 'listAddedSources',
    summary: 'The sources that were added at run time',
    description: '/v1/status shows how every source is doing.',
    response: listOf(shownSourceSchema),
    handle: async (_call, services) => ({ data: (await services.addedSources?.list()) ?? [] }),
  }),
  defineRoute({
    ...ADMIN,
    method: 'post',
    path: '/v1/admin/sources',
    name: 'addSource',
    summary: 'Index another network, with no restart',
    description:
      'Beside these keys, the body takes those of a [sources.NAME] table, such as urls and contracts. No variable is ' +
      'expanded. URLs and headers are encrypted under delivery.secret_key, and every connection is held to ' +
      'delivery.allow_private_addresses. Unless that is true, no outbound proxy is used.',
    body: sourceBody,
    status: 201,
    response: shownSourceSchema,
    logged: ({ body: { name } }) => ({ name }),
    handle: ({ body }, services) => adminOf(services).add(requestOf(body)),
  }),
  defineRoute({
    ...ADMIN,
    method: 'put',
    path: '/v1/admin/sources/{source}',
    name: 'reconnectSource',
    summary: 'Give a run-time source other URLs, headers or limits',
    description: 'The body is the one that added it, with those keys changed. What it indexes must stay the same.',
    params: sourceRequest,
    body: sourceBody.partial({ name: true }),
    response: shownSourceSchema,
    handle: ({ params, body }, services) => adminOf(services).reconnect(requestOf({ ...body, name: params.source })),
  }),
  defineRoute({
    ...ADMIN,
    method: 'delete',
    path: '/v1/admin/sources/{source}',
    name: 'removeSource',
    summary: 'Remove a run-time source, with its rows and archive',
    description: 'Streams and subscriptions are told of a retraction. To keep the rows, pause the source instead.',
    params: sourceRequest,
    query: z.object({ purge: fields.flag().default(false).describe('Required once it has indexed a block.') }),
    response: shownSourceSchema,
    logged: ({ query }) => query,
    handle: ({ params, query }, services) => adminOf(services).remove(params.source, query.purge),
  }),
]
