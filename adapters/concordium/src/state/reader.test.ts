import { type SchemaType, serializeSchemaType } from '@concordium/web-sdk/schema'
import { status } from '@grpc/grpc-js'
import { describe, expect, it } from 'vitest'
import type { ContractRead } from '#core'
import { entrypointSchema, init, SimulatedChain, StatusError, update, upgraded, wasmModule } from '#devnet/concordium'
import { openSource, serve, signal } from '../test/harness.ts'
import { account, bytes, eventType, named } from '../test/values.ts'
import { concordiumCall } from './contract-call.ts'

const ann = account(3)
const QUERY: SchemaType = { type: 'Struct', fields: named({ owner: { type: 'AccountAddress' }, id: { type: 'U64' } }) }

function schemaReturning(returns: SchemaType) {
  const [query, error] = [serializeSchemaType(QUERY), eventType('Paused', {})]
  const types = (result: SchemaType) =>
    [query, serializeSchemaType(result), error] as [Uint8Array, Uint8Array, Uint8Array]
  return entrypointSchema('c', { echo: types(QUERY), height: types(returns), refuse: types(returns) })
}

/** Contracts 1 and 2 from block 2 on. Only 1 embeds a schema, which its upgrade in block 4 changes. */
function chainWithViews() {
  const chain = new SimulatedChain()
  const moduleOf = (returns: SchemaType) => chain.deploy(wasmModule({ 'concordium-schema': schemaReturning(returns) }))
  const [old, next] = [moduleOf({ type: 'U8' }), moduleOf({ type: 'Struct', fields: named({ at: { type: 'U8' } }) })]
  chain.addBlock()
  chain.addBlock([init(1, 'c', old), init(2, 'c', chain.deploy(wasmModule()))])
  chain.addBlock()
  chain.addBlock([update(upgraded(1, old, next))])
  for (const instance of chain.instances.values()) {
    instance.views = {
      echo: (parameter) => ({ returns: parameter }),
      height: (_parameter, height) => ({ returns: Uint8Array.of(height) }),
      refuse: () => ({ code: -3, returns: Uint8Array.of(0) }),
    }
  }
  return chain
}

const call = (contract: string, method: string, more: object = {}) => concordiumCall({ contract, method, ...more })

function readerOn(...nodes: { url: string }[]) {
  const { source } = openSource(nodes.map(({ url }) => url))
  return async (read: ContractRead<unknown>, number = 3) => {
    const request = { block: { number, hash: null }, call: await read.encode(), acceptPresent: !!read.acceptPresent }
    const [answer] = JSON.parse(JSON.stringify(await source.reader!.read([request], signal)))
    if ('value' in answer) return read.decode(answer.value)
    return { ...answer, reverted: (answer.data && (await read.explainRevert!(answer.data))) ?? answer.reverted }
  }
}

describe('a read', () => {
  it("is about its own block, and uses the schema of that block's module", async () => {
    const ask = readerOn(await serve(chainWithViews()))
    const answers = await Promise.all([1, 2, 3, 4].map((block) => ask(call('<1,0>', 'height'), block)))
    expect(answers).toEqual([{ reverted: 'there is no such contract' }, 2, 3, { at: 4 }])
  })

  it('takes a parameter by the embedded schema, by a given one or as bytes, with every digit', async () => {
    const ask = readerOn(await serve(chainWithViews()))
    const parameter = { owner: ann.text, id: 2n ** 64n - 1n }
    const echoed = { owner: ann.text, id: '18446744073709551615' }
    const schema = schemaReturning({ type: 'U8' })
    expect(await ask(call('1', 'echo', { parameter }))).toEqual(echoed)
    expect(await ask(call('2', 'echo', { parameter, schema: schema.toString('base64') }))).toEqual(echoed)
    expect(await ask(call('2', 'echo', { parameter: bytes('00ff') }))).toBe('00ff')
    expect(await ask(call('1', 'height', { schema }), 4)).toBe(4)
  })

  it("gives the contract's refusals as reverts, and the handler's mistakes as errors", async () => {
    const ask = readerOn(await serve(chainWithViews()))
    const schema = schemaReturning({ type: 'U16' })
    const paused = { reverted: 'rejected with code -3, {"Paused":{}}', data: { code: -3, bytes: '00' } }
    expect(await ask(call('1', 'refuse'))).toEqual(paused)
    expect(await ask(call('2', 'refuse', { schema }))).toEqual(paused)
    for (const more of [{}, { parameter: 5 }]) {
      expect(await ask(call('1', 'absent', more))).toEqual({ reverted: 'invalidReceiveMethod' })
    }
    const mistakes: [ContractRead<unknown>, RegExp][] = [
      [call('1', 'echo', { parameter: { owner: 'ann', id: 1 } }), /^echo\(\) of 1 .* does not fit the schema/],
      [call('1', 'echo', { parameter: { owner: ann.text, id: 2 ** 60 } }), /give a bigint/],
      [call('2', 'echo', { parameter: {} }), /no schema describes its parameter/],
      [call('2', 'echo', { parameter: new Uint8Array(70_000) }), /over 65535 bytes/],
      [call('2', 'height', { schema }), /returned does not fit its schema/],
      [call('2', 'other', { schema }), /no such entrypoint/],
      [call('2', 'echo', { schema: 'AAAA' }), /the schema has no version/],
      [call('EURR', 'echo'), /is written as/],
    ]
    for (const [read, message] of mistakes) await expect(ask(read)).rejects.toThrow(message)
  })

  it('never takes a node that is down or behind for a revert', async () => {
    const chain = chainWithViews()
    const down = await serve(chain, {
      intercept: ({ method }, messages) => {
        if (method === 'InvokeInstance') throw new StatusError(status.UNAVAILABLE, 'Down')
        return messages
      },
    })
    const lagging = await serve(chain, { behaviour: { lag: 4 } })
    const failures = [down, lagging].map((node) => readerOn(node)(call('1', 'height')).catch((error) => error))
    expect(await Promise.all(failures)).toMatchObject([{ outage: true }, { outage: true }])
    expect(await readerOn(down, lagging, await serve(chain))(call('1', 'height'))).toBe(3)
  })

  it('answers for the present only where the block is gone and the call accepts that', async () => {
    const chain = chainWithViews()
    const ask = readerOn(await serve(chain))
    expect(await ask(call('1', 'height', { acceptPresent: true }))).toBe(3)
    chain.oldest = 4
    await expect(ask(call('1', 'height'))).rejects.toThrow(/No node has block 3.*acceptPresent/)
    expect(await ask(call('1', 'height', { acceptPresent: true }))).toEqual({ at: 4 })
  })
})
