import { expect, it, onTestFinished } from 'vitest'
import { defaultConnection, silentLogger } from '#core'
import { serveHttpNode } from '#devnet'
import { rpcHandler, SimulatedChain } from '#devnet/antelope'
import adapter from '../index.ts'
import { signal } from '../test/harness.ts'
import { RpcClient } from './rpc.ts'

const context = { log: silentLogger, observer: { onRequest: () => {} }, countSkipped: () => {} }

// The client only compares the State History URL with its own: it never connects to it.
it.each([
  ['ws://127.0.0.1', 'key'],
  ['wss://ship.invalid', undefined],
])('with State History at %s, gives the chain API the header %s', async (ship, sent) => {
  const seen = new Set()
  const handler = rpcHandler(new SimulatedChain(), {})
  const node = await serveHttpNode((request, body) => seen.add(request.headers['x-key']) && handler(request, body))
  onTestFinished(node.close)
  const connection = { ...defaultConnection(adapter, [ship]), headers: { 'x-key': 'key' } }
  expect(await new RpcClient([node.url], connection, context, async () => ({})).abi('nobody', signal)).toBeNull()
  expect([...seen]).toEqual([sent])
})
