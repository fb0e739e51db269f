import { on, once } from 'node:events'
import { ABI, APIClient, Name, Serializer } from '@wharfkit/antelope'
import { expect, it, onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import { startNetwork } from './network.ts'

async function minedNetwork(seed = 1) {
  const network = await startNetwork({ seed, holders: 3 })
  onTestFinished(() => network.close())
  network.mine(5, 4)
  return network
}

it("answers the SDK's chain API client", async () => {
  const network = await minedNetwork()
  const { chain } = new APIClient({ url: network.endpoints[0]!.keys.rpc_urls![0] }).v1
  expect(Number((await chain.get_info()).head_block_num)).toBe(network.head)
  const abi = ABI.from((await chain.get_raw_abi('alpha.token')).abi)
  const { rows: scopes } = await chain.get_table_by_scope({ code: 'alpha.token', table: 'accounts' })
  let supply = 0n
  for (const { scope } of scopes) {
    const { rows } = await chain.get_table_rows({
      code: 'alpha.token',
      table: 'accounts',
      scope: Name.from(scope),
      json: false,
    })
    supply += BigInt(String((Serializer.decode({ abi, type: 'accounts', data: rows[0] }) as any).balance.units))
  }
  const mints = network.transfers().filter(({ token, from }) => token === 'alpha.token' && from === null)
  expect(supply).toBe(mints.reduce((sum, { amount }) => sum + amount, 0n))
  await expect(chain.get_raw_abi('nobody')).rejects.toThrow('unable to retrieve account')
})

it('speaks State History to a client that knows only the SDK and the first message', async () => {
  const network = await minedNetwork()
  const socket = new WebSocket(network.endpoints[0]!.keys.urls[0]!)
  const messages = on(socket, 'message')
  const abi = ABI.from(String((await messages.next()).value[0]))
  const send = (...object: [string, object]) => socket.send(Serializer.encode({ abi, type: 'request', object }).array)
  const next = async () =>
    Serializer.objectify(Serializer.decode({ abi, type: 'result', data: (await messages.next()).value[0] }))[1]

  const flags = { irreversible_only: false, fetch_block: true, fetch_traces: true, fetch_deltas: false }
  const range = { start_block_num: 6, end_block_num: 8, max_messages_in_flight: 1, have_positions: [] }
  send('get_blocks_request_v0', { ...range, ...flags })
  send('get_status_request_v0', {})
  expect(await next()).toMatchObject({ this_block: { block_num: 6 }, deltas: null })
  // Out of credits, so the status comes before the next block.
  expect(await next()).toMatchObject({ head: { block_num: 7 }, trace_begin_block: 2, trace_end_block: 8 })
  send('get_blocks_ack_request_v0', { num_messages: 5 })
  const last = await next()
  network.reorg!(1)
  const replacement = await next()
  expect(replacement.prev_block).toEqual(last.prev_block)
  expect(replacement.this_block.block_id).not.toBe(last.this_block.block_id)

  socket.send(Buffer.of(4))
  await once(socket, 'close')
})

it('gives the same chain for a seed, and another for another', async () => {
  const [a, b, c] = await Promise.all([1, 1, 2].map(minedNetwork))
  expect(a!.transfers()).toEqual(b!.transfers())
  expect(a!.transfers()[0]!.txHash).not.toBe(c!.transfers()[0]!.txHash)
})
