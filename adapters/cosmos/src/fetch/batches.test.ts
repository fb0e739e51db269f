import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { describe, expect, it, onTestFinished } from 'vitest'
import { serveHttpNode } from '#devnet'
import { type CosmosNodeOptions, moveCoins } from '#devnet/cosmos'
import { alice, bob, chainOf, open, serve, signal } from '../test/harness.ts'

const BANK = [{ address: 'bank' }]
const ALL = { from: 1, to: 12 }
const AMOUNTS = Array.from({ length: 12 }, (_, at) => BigInt(at + 1))
// No block has a transaction, and each moves coins.
const blocks = AMOUNTS.map((amount) => ({ end: [moveCoins(alice, bob, `${amount}uluna`)] }))
const chain = chainOf({}, ...blocks)

const amounts = async (...args: Parameters<typeof open>) =>
  (await open(...args).read(ALL)).transfers.map(({ amount }) => amount)

function altering(method: string, change: (result: any) => void): CosmosNodeOptions {
  const alter: CosmosNodeOptions['alter'] = (result, call) => {
    if (call.method === method && call.params?.height === '7') change(result)
    return result
  }
  return { alter }
}

describe.each<[string, CosmosNodeOptions, string, RegExp]>([
  ['has pruned its blocks', { prunedBelow: 8 }, 'history_unavailable', /lowest height is 8.*archive node/],
  ['has lost results', { missingResults: new Set([7]) }, 'history_unavailable', /could not find results/],
  ['has yet to run its newest block', { missingResults: new Set([12]) }, 'behind', /yet to run block 12/],
  ['lags', { behaviour: { lag: 3 } }, 'behind', /current blockchain height 9/],
  ['discards results', { discardsResults: true }, 'unusable', /discard_abci_responses/],
  ['gives a null block', { nullBlocks: new Set([7]) }, 'unavailable', /has no block 7/],
  [
    'gives an event without a type',
    altering('block_results', (r) => delete r.finalize_block_events[0].type),
    'unavailable',
    /no type.*0\.38\.10/,
  ],
  [
    'gives results without lists',
    altering('block_results', (r) => delete r.txs_results && delete r.finalize_block_events),
    'unavailable',
    /no lists/,
  ],
  [
    'gives too few results',
    altering('block', (r) => r.block.data.txs.push('AA==')),
    'unavailable',
    /0 results for 1 transactions/,
  ],
  [
    "gives another height's results",
    altering('block_results', (r) => Object.assign(r, { height: '6' })),
    'unavailable',
    /its height is "6"/,
  ],
  [
    "gives another chain's block",
    altering('block', (r) => Object.assign(r.block.header, { chain_id: 'x' })),
    'unavailable',
    /chain id is "x"/,
  ],
  [
    'gives a block that does not link',
    altering('block', (r) => Object.assign(r.block_id, { hash: 'A'.repeat(64) })),
    'unavailable',
    /does not follow/,
  ],
  [
    'mixes base64 with text',
    { dialect: '0.34', ...altering('block_results', (r) => r.end_block_events[1].attributes.push({ key: 'amount' })) },
    'unavailable',
    /some are not/,
  ],
])('a node that %s', (_, options, fault, message) => {
  it('is an error', async () => {
    await expect(amounts([await serve(chain, options)], BANK)).rejects.toMatchObject({
      fault,
      message: expect.stringMatching(message),
    })
  })

  it('is passed over for another', async () => {
    const nodes = [await serve(chain, options), await serve(chain)]
    expect(await amounts(nodes, BANK, { connection: { patienceMs: undefined } })).toEqual(AMOUNTS)
  })
})

it('pieces a range together from two nodes that each lack a part', async () => {
  const nodes = [
    await serve(chain, { missingResults: new Set([2]) }),
    await serve(chain, { missingResults: new Set([3]) }),
  ]
  expect(await amounts(nodes, BANK)).toEqual(AMOUNTS)
})

it('notices a broken link between two requests', async () => {
  const node = await serve(
    chain,
    altering('block', (r) => Object.assign(r.block_id, { hash: 'A'.repeat(64) })),
  )
  await expect(amounts([node], BANK, { tuning: { blocks_per_request: 1 } })).rejects.toThrow(/Block 8 does not follow/)
})

it('uses no node of another chain id', async () => {
  const nodes = [await serve(chain, { prunedBelow: 5 }), await serve(chainOf({ chainId: 'other-2' }, ...blocks))]
  await expect(amounts(nodes, BANK)).rejects.toThrow(/serves another network/)
})

it('falls back on single calls where a batch is refused', async () => {
  expect(await amounts([await serve(chain, { maxBatch: 1 })], BANK)).toEqual(AMOUNTS)
  expect(await amounts([await serve(chain)], BANK, { tuning: { blocks_per_request: 6 } })).toEqual(AMOUNTS)
})

const refusal = (id, code, message) => ({ jsonrpc: '2.0', id, error: { code, message } })

/** A gateway that passes on only single calls for the status and for blocks. */
async function minimalNode(status: number, refuseBatch: (calls: { id: number }[]) => unknown) {
  const node = await serve(chain)
  const gateway = await serveHttpNode(async (_request, body) => {
    const call = JSON.parse(body.toString())
    if (Array.isArray(call)) return { status, body: JSON.stringify(refuseBatch(call)) }
    if (!['status', 'block', 'block_results'].includes(call.method))
      return { status, body: JSON.stringify(refusal(call.id, -32601, 'Method not found')) }
    return { body: await (await fetch(node.url, { method: 'POST', body: body.toString() })).text() }
  })
  onTestFinished(() => gateway.close())
  return gateway
}

it.each([
  ['a list of one error', 200, () => [refusal(null, -32600, 'Invalid Request')]],
  ['an error for each call', 200, (calls) => calls.map(({ id }) => refusal(id, 31, 'Batch requests are not allowed'))],
  ['HTTP 404', 404, () => 'Not found'],
])('reads a node that has no queries, and refuses a batch with %s', async (_how, status, refuseBatch) => {
  const node = await minimalNode(status, refuseBatch)
  expect(await amounts([node], BANK)).toEqual(AMOUNTS)
  const info = await open([node], BANK).source.tokenInfo!({ token: 'native', tokenId: 'uatom' }, 3, signal)
  expect(info).toMatchObject({ symbol: 'ATOM', decimals: 6, existedBefore: true })
})

it.each(['hangs up', 504])('asks for less where the node gives up on several large blocks (%s)', async (how) => {
  const node = await serve(chain)
  const gateway = createServer(async (request, response) => {
    const body = await text(request)
    if (body.split('block_results').length <= 2)
      response.end(await (await fetch(node.url, { method: 'POST', body })).text())
    else if (how === 504) response.writeHead(504).end()
    else request.socket.destroy()
  }).listen(0, '127.0.0.1')
  onTestFinished(() => void gateway.close().closeAllConnections())
  await once(gateway, 'listening')
  expect(await amounts([{ url: `http://127.0.0.1:${(gateway.address() as AddressInfo).port}` }], BANK)).toEqual(AMOUNTS)
})

it('asks for one block at a time when several are too large together', async () => {
  expect(await amounts([await serve(chain)], BANK, { connection: { maxReplyBytes: 5000 } })).toEqual(AMOUNTS)
})

it('tells where a restarted chain begins, and refuses the blocks below', async () => {
  const terra = chainOf({ chainId: 'columbus-5', initialHeight: 4_724_001 }, ...blocks)
  const { source, read } = open([await serve(terra)], BANK)
  expect(await source.cursor(signal)).toMatchObject({
    network: { chain_id: 'columbus-5' },
    oldest: 4_724_001,
    final: terra.head,
    head: terra.head,
  })
  await expect(read({ from: 4_724_000, to: terra.head })).rejects.toMatchObject({
    fault: 'history_unavailable',
    block: 4_724_000,
  })
  expect(await source.blockAt!(4_724_000, signal)).toBeNull()
})

it('starts at 0 on a chain that begins at 1', async () => {
  const { fetch } = open([await serve(chain)], BANK)
  expect(await fetch({ from: 0, to: 0 })).toMatchObject([{ from: 0, to: 0, items: 0 }])
  expect(await fetch({ from: 0, to: 1 })).toMatchObject([{ from: 0, to: 1, items: 3, lastHash: chain.block(1)!.hash }])
})

it('reads only the listed heights, and still covers the range', async () => {
  const node = await serve(chain)
  const { fetch, decode } = open([node], BANK)
  const batches = await fetch({ from: 2, to: 20_000_000, heights: [3, 4, 9] })
  expect(batches[0]).toMatchObject({ from: 2, parentHash: null })
  expect(batches.at(-1)).toMatchObject({ to: 20_000_000, lastHash: null })
  expect(decode(batches).transfers.map(({ amount }) => amount)).toEqual([3n, 4n, 9n])
  expect(node.calls.filter(({ method }) => method === 'block')).toHaveLength(3)
})
