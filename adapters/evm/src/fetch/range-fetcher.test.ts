import { describe, expect, it, onTestFinished } from 'vitest'
import { serveHttpNode } from '#devnet'
import { RpcFailure, SimulatedChain, transferLog } from '#devnet/evm'
import {
  ALICE,
  BOB,
  chainOf,
  fill,
  OTHER,
  openSource,
  read,
  serve,
  signal,
  TOKEN,
  totalCalls,
  upTo,
} from '../test/harness.ts'

const widthOf = ({ fromBlock, toBlock }: any) => Number(toBlock) - Number(fromBlock) + 1
/** An endpoint's first reply is asked for again in halves, which shows that it was not cut short. */
const HALVES = [
  [1, 10],
  [11, 20],
]
const spansOf = (node: any) => node.contentRequests.map(({ from, to }: any) => [from, to])
const refuseOver = (width: number, failure: RpcFailure) => ({
  intercept({ method, params }: any, answer: () => unknown) {
    if (method === 'eth_getLogs' && widthOf(params[0]) > width) throw failure
    return answer()
  },
})

describe('window size', () => {
  it('crosses ten million sparse blocks in under 115 calls', async () => {
    const chain = new SimulatedChain()
    for (let stretch = 0; stretch < 100; stretch++) fill(Object.assign(chain, { head: chain.head + 99_999 }), 1, 1)
    const node = await serve(chain)
    expect((await read(openSource([node.url]), { from: 0, to: 10_000_000 })).amounts).toEqual(upTo(100))
    expect(totalCalls(node)).toBeLessThan(115)
  })

  it('shrinks for a dense stretch and grows again after it', async () => {
    const chain = fill(Object.assign(new SimulatedChain(), { head: 500_000 }), 300, 10)
    chain.head = 2_000_000
    const node = await serve(chain, { maxLogs: 500 })
    expect((await read(openSource([node.url]), { from: 0, to: chain.head })).amounts).toEqual(upTo(3000))
    expect(node.calls.eth_getLogs).toBeLessThan(120)
  })

  it('remembers a cap on width, and leaves it behind with its endpoint', async () => {
    const chain = Object.assign(chainOf(50, 1), { head: 100_000 })
    const [capped, open] = [await serve(chain, { maxBlockRange: 100 }), await serve(chain)]
    const source = openSource([capped.url, open.url], undefined, { connection: { concurrency: 1 } })
    expect((await read(source, { from: 1, to: 3000 })).amounts).toEqual(upTo(50))
    expect(capped.calls.eth_getLogs! - capped.contentRequests.length).toBeLessThanOrEqual(2)
    await capped.close()
    await read(source, { from: 3001, to: 100_000 })
    expect(open.calls.eth_getLogs).toBeLessThan(20)
  })

  it.each([
    ['a cap with no number', new RpcFailure(-32600, 'block range is too wide')],
    ['a cap under a failing HTTP status', new RpcFailure(-32614, 'eth_getLogs is limited to a 100 range', 413)],
    ['a cap one wider than it is', new RpcFailure(-32602, 'exceed maximum block range 101', 400)],
    ['a hint no narrower than the request', new RpcFailure(-32005, 'Try with this block range [0x1, 0xffffff].')],
    ['an unknown error that repeats', new RpcFailure(-32005, 'limit exceeded')],
  ])('gets past %s', async (_, failure) => {
    const node = await serve(chainOf(300, 1), refuseOver(100, failure))
    expect((await read(openSource([node.url]), { from: 1, to: 300 })).amounts).toEqual(upTo(300))
  })

  it('asks for less after timeouts that repeat', async () => {
    const node = await serve(chainOf(20, 1))
    node.behaviour.fault = () => {
      const last = node.contentRequests.at(-1)
      return last && last.to - last.from >= 10 ? 'hang' : null
    }
    const source = openSource([node.url], undefined, { connection: { timeoutMs: 500 } })
    expect((await read(source, { from: 1, to: 20 })).amounts).toEqual(upTo(20))
  })

  it('asks for less when a reply passes the size limit, and keeps to max_block_range', async () => {
    const node = await serve(chainOf(100, 5))
    const source = openSource([node.url], undefined, {
      connection: { maxReplyBytes: 50_000 },
      tuning: { max_block_range: 40 },
    })
    expect((await read(source, { from: 1, to: 100 })).amounts).toEqual(upTo(500))
    expect(Math.max(...node.contentRequests.map(({ from, to }) => to - from + 1))).toBe(40)
  })

  it.each([
    new RpcFailure(429, 'Your app has exceeded its capacity'),
    new RpcFailure(-32005, 'rate limit exceeded'),
    new RpcFailure(-32602, 'block range extends beyond current head block'),
  ])('waits and keeps the range on "$message"', async (failure) => {
    let refusals = 2
    const node = await serve(chainOf(20, 1), {
      intercept({ method }, answer) {
        if (method === 'eth_getLogs' && refusals-- > 0) throw failure
        return answer()
      },
    })
    expect((await read(openSource([node.url]), { from: 1, to: 20 })).amounts).toEqual(upTo(20))
    expect(spansOf(node)).toEqual([[1, 20], ...HALVES])
  })

  it.each([true, false])('reads a block past the log limit from its receipts (in one call: %s)', async (inOneCall) => {
    const chain = chainOf(3, 1)
    chain.mine([
      transferLog(OTHER, ALICE, BOB, 999n),
      ...upTo(30).map((n) => transferLog(TOKEN, ALICE, BOB, BigInt(n + 3))),
    ])
    const node = await serve(chain, {
      maxLogs: 10,
      intercept({ method }, answer) {
        if (method === 'eth_getBlockReceipts' && !inOneCall) throw new RpcFailure(-32601, 'Method not found')
        return answer()
      },
    })
    const { amounts, batches } = await read(openSource([node.url]), { from: 1, to: 4 })
    expect(amounts).toEqual(upTo(33))
    expect(batches.at(-1)!.items).toBe(30)
  })

  it('splits the addresses, not the blocks, when there are too many of them', async () => {
    const node = await serve(chainOf(20, 1), { maxAddresses: 3 })
    const address = [TOKEN, ...upTo(9).map((n) => `0x${String(n).repeat(40)}`)]
    expect((await read(openSource([node.url], [{ address }]), { from: 1, to: 20 })).amounts).toEqual(upTo(20))
    expect(spansOf(node)).toEqual([...Array(4).fill([1, 20]), ...HALVES])
  })
})

describe('batches', () => {
  it('gives each block above the final one a batch, with the same times and hashes as a final range', async () => {
    const chain = fill(fill(chainOf(20, 1), 10, 0), 10, 1)
    const source = openSource([(await serve(chain)).url])
    const { batches, blocks } = await read(source, { from: 3, to: 40, final: 15, parentHash: chain.block(2).hash })
    expect(batches.map(({ from, to, parentHash, lastHash }) => [from, to, parentHash, lastHash])).toEqual(
      [[3, 15], ...upTo(25).map((n) => [n + 15, n + 15])].map(([from, to]) => [
        from,
        to,
        chain.block(from! - 1).hash,
        chain.block(to!).hash,
      ]),
    )
    expect(blocks.map(({ number }) => number)).toEqual(upTo(40).slice(2))
    const summary = ({ number, hash, time, events }: any) => (events.length > 0 ? [{ number, hash, time, events }] : [])
    expect((await read(source, { from: 3, to: 40 })).blocks.flatMap(summary)).toEqual(blocks.flatMap(summary))
  })

  it('takes a block of 130,000 logs, and cuts a large reply into whole blocks', async () => {
    const chain = new SimulatedChain()
    const log = { address: TOKEN, topics: [], data: '0x', transactionHash: null }
    for (const count of [130_000, 1]) chain.mine(Array(count).fill(log))
    const { batches, events } = await read(openSource([(await serve(chain, { maxLogs: 1e6 })).url]), { from: 1, to: 2 })
    expect(batches.map(({ items }) => items)).toEqual([130_000, 1])
    expect(events.length).toBe(130_001)
  })

  it('fetches only the selectors that the archive lacks', async () => {
    const node = await serve(chainOf(5, 1))
    const source = openSource([node.url], [{ address: [TOKEN, OTHER] }])
    expect((await read(source, { from: 1, to: 5, only: [`logs/${OTHER}`] })).events).toEqual([])
    // An empty answer is asked for twice.
    const request = { from: 1, to: 5, contracts: [OTHER] }
    expect(node.contentRequests.filter(({ contracts }) => contracts)).toEqual([request, request])
  })

  it('gives a log once when two filters both match it', async () => {
    const node = await serve(chainOf(5, 2))
    const source = openSource([node.url], [{ address: TOKEN }, { address: '*', standard: 'erc20' }])
    expect((await read(source, { from: 1, to: 5 })).amounts).toEqual(upTo(10))
    expect(node.contentRequests.filter(({ from, to }) => from === 1 && to === 5)).toHaveLength(2)
  })

  it('names the oldest block when history is pruned, and uses an endpoint that has it', async () => {
    const pruned = await serve(Object.assign(chainOf(60, 1), { oldest: 37 }))
    await expect(read(openSource([pruned.url]), { from: 5, to: 60 })).rejects.toMatchObject({
      fault: 'history_unavailable',
      message: expect.stringMatching(/block 5; the oldest available is 37.*start_block/),
    })
    const whole = await serve(chainOf(60, 1))
    expect((await read(openSource([pruned.url, whole.url]), { from: 1, to: 60 })).amounts).toEqual(upTo(60))
  })
})

describe('timestamps and JSON-RPC batches', () => {
  const times = (chain: SimulatedChain) => upTo(chain.head).map((n) => chain.block(n).timestamp * 1000)

  it.each([
    ['hex', (time: string) => time, 2],
    ['a plain number', Number, 2],
    ['zero', () => '0x0', 31],
    ['absent', () => undefined, 31],
  ])('with blockTimestamp %s', async (_, rewrite, headerCalls) => {
    const chain = chainOf(30, 1)
    const node = await serve(chain, {
      intercept: ({ method }, answer: any) =>
        method === 'eth_getLogs'
          ? answer().map((log: any) => ({ ...log, blockTimestamp: rewrite(log.blockTimestamp) }))
          : answer(),
    })
    expect((await read(openSource([node.url]), { from: 1, to: 30 })).blocks.map(({ time }) => time)).toEqual(
      times(chain),
    )
    expect(node.calls.eth_getBlockByNumber).toBe(headerCalls)
  })

  it.each([
    { batch_size: undefined, maxBatch: 1000, requests: 5 },
    { batch_size: 10, maxBatch: 10, requests: 7 },
    { batch_size: 1, maxBatch: 0, requests: 35 },
    { batch_size: undefined, maxBatch: 10, requests: 10 },
    { batch_size: undefined, maxBatch: 0, requests: 36 },
  ])(
    'sends $requests requests with batch_size $batch_size to a node that takes $maxBatch',
    async ({ batch_size, maxBatch, requests }) => {
      const chain = chainOf(30, 1)
      const node = await serve(chain, { blockTimestamps: false, maxBatch })
      let seen = 0
      node.behaviour.fault = () => {
        seen++
        return null
      }
      const { blocks } = await read(openSource([node.url], undefined, { tuning: { batch_size } }), { from: 1, to: 30 })
      expect(blocks.map(({ time }) => time)).toEqual(times(chain))
      expect(seen).toBe(requests)
    },
  )

  const refusal = (code: number, message: string) => ({ jsonrpc: '2.0', id: null, error: { code, message } })

  it.each<[string, (batch: any[]) => { status?: number; body: unknown }]>([
    ['an unknown error', () => ({ body: refusal(-32010, 'Not today') })],
    ['HTTP 400', () => ({ status: 400, body: 'Bad request' })],
    ['an error for each call', (batch) => ({ body: batch.map(({ id }) => ({ ...refusal(-1, 'Batch refused'), id })) })],
    ['no answers', () => ({ body: [] })],
  ])('halves a batch that is refused with %s, and remembers the size', async (_, refuse) => {
    const chain = chainOf(60, 1)
    const node = await serve(chain, { blockTimestamps: false })
    const refused: number[] = []
    const gateway = await serveHttpNode(async (_request, body) => {
      const batch = JSON.parse(body.toString())
      if (!(batch.length > 8)) return { body: await (await fetch(node.url, { method: 'POST', body })).text() }
      refused.push(batch.length)
      return { ...refuse(batch), body: JSON.stringify(refuse(batch).body) }
    })
    onTestFinished(() => gateway.close())
    const source = openSource([gateway.url])
    for (const _ of upTo(2)) {
      expect((await read(source, { from: 1, to: 60 })).blocks.map(({ time }) => time)).toEqual(times(chain))
    }
    expect(refused).toEqual([59, 59, 30, 15])
  })

  it('stops when its signal aborts', async () => {
    const node = await serve(chainOf(5, 1))
    const source = openSource([node.url])
    await source.cursor(signal)
    const controller = new AbortController()
    node.behaviour.fault = () => {
      controller.abort(new Error('stop'))
      return 'hang'
    }
    await expect(
      source.fetchRange({ from: 1, to: 5 }, controller.signal)[Symbol.asyncIterator]().next(),
    ).rejects.toThrow('stop')
  })
})
