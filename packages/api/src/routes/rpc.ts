import { z } from 'zod'
import { ChainsinkError, type SourceSettings } from '#core'
import { readUntypedJson } from '../request-limits.ts'
import { defineRoute, type Services } from '../route.ts'
import { answerJsonRpc, refuseRounded } from '../rpc/json-rpc.ts'
import { Relay } from '../rpc/relay.ts'

const relays = new WeakMap<Services, Map<SourceSettings, Relay>>()

function relayOf(services: Services, name: string): Relay {
  const source = services.sources?.find((one) => one.name === name)
  if (!source?.rpc || !source.adapter.rpc) {
    throw new ChainsinkError('not_found', 'No source of this name passes on calls.', {
      remedy: 'The operator can add [sources.NAME.rpc] to the config.',
    })
  }
  const opened = relays.get(services) ?? new Map<SourceSettings, Relay>()
  const relay =
    opened.get(source) ?? new Relay(source.adapter.rpc, source.rpc, services.log.child({ rpc: name }), services.closing)
  relays.set(services, opened.set(source, relay))
  return relay
}

const common = { tag: 'Nodes', access: 'rpc', response: 'application/json' } as const
const source = z.string().describe('A source that has an rpc table in the config.')

export const rpcRoutes = [
  defineRoute({
    ...common,
    method: 'post',
    path: '/v1/rpc/{source}',
    name: 'callNode',
    summary: "Pass a JSON-RPC call that only reads, or a batch of up to 50, to a source's nodes",
    description: "Each call counts as one request against the key's plan. A node that fails is passed over.",
    params: z.object({ source }),
    async handle({ params, pass, request, response }, services) {
      const relay = relayOf(services, params.source)
      const { path } = relay.offer
      if (path)
        throw new ChainsinkError('not_found', `This source takes calls at /v1/rpc/${params.source}/${path}METHOD.`)
      return answerJsonRpc(await readUntypedJson(request, response), relay, pass, () => !response.destroyed)
    },
  }),
  ...(['post', 'get'] as const).map((method) =>
    defineRoute({
      ...common,
      method,
      path: '/v1/rpc/{source}/v1/chain/{call}',
      name: method === 'post' ? 'callChainApi' : 'getChainApi',
      summary: `Pass a read of Antelope's chain API${method === 'get' ? ' that takes no parameters' : ''} to a source's nodes`,
      params: z.object({ source, call: z.string().describe('Such as get_info.') }),
      async handle({ params, request, response }, services) {
        const relay = relayOf(services, params.source)
        if (!relay.offer.path)
          throw new ChainsinkError('not_found', `This source takes JSON-RPC at /v1/rpc/${params.source}.`)
        const body = await readUntypedJson(request, response)
        refuseRounded(body)
        const { status, text } = await relay.ask(
          { id: null, method: params.call, params: body },
          () => !response.destroyed,
        )
        response.status(status)
        return text
      },
    }),
  ),
]
