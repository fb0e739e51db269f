import { describe, expect, it, onTestFinished } from 'vitest'
import { serveHttpNode } from '#devnet'
import { blockReply, RpcFailure, SimulatedChain, transferLog, word } from '#devnet/evm'
import { ALICE, BOB, chainOf, fill, openSource, read, serve, signal, TOKEN, upTo } from '../../test/harness.ts'

const rewriteLogs = (rewrite: (logs: any[], query: any) => unknown) => ({
  intercept: ({ method, params }: any, answer: any) =>
    method === 'eth_getLogs' ? rewrite(answer(), params[0]) : answer(),
})

/** Passes requests on to a node, and lets the test change the reply. */
async function proxy(url: string, rewrite: (reply: any) => unknown) {
  const server = await serveHttpNode(async (_, body) => ({
    body: JSON.stringify(rewrite(await (await fetch(url, { method: 'POST', body })).json())),
  }))
  onTestFinished(() => server.close())
  return server.url
}

describe('a node that lacks the blocks', () => {
  it.each([100, 1])('is never read as an empty range (batch_size %i)', async (batch_size) => {
    const chain = chainOf(30, 1)
    const [lagging, current] = [await serve(chain), await serve(chain)]
    lagging.behaviour.lag = 10
    const more = { tuning: { batch_size } }
    await expect(read(openSource([lagging.url], undefined, more), { from: 1, to: 30 })).rejects.toMatchObject({
      fault: 'behind',
      outage: true,
    })
    expect((await read(openSource([lagging.url, current.url], undefined, more), { from: 1, to: 30 })).amounts).toEqual(
      upTo(30),
    )
  })

  it('is caught when only its logs lag, by the bloom of the last block', async () => {
    let lagging = 2
    const node = await serve(
      chainOf(30, 1),
      rewriteLogs((logs, query) => (query.toBlock && lagging-- > 0 ? logs.slice(0, 20) : logs)),
    )
    expect((await read(openSource([node.url]), { from: 1, to: 30 })).amounts).toEqual(upTo(30))
  })

  it('is asked by hash at the head, even where blocks are final at once and blooms are zero', async () => {
    const chain = Object.assign(chainOf(30, 1), { finalityDepth: 0 })
    for (const block of chain.filled(1, 30)) block.logsBloom = `0x${'0'.repeat(512)}`
    const node = await serve(
      chain,
      rewriteLogs((logs, query) => (query.toBlock ? logs.filter((log) => log.blockNumber <= 25) : logs)),
    )
    const source = openSource([node.url])
    const { final } = await source.cursor(signal)
    expect((await read(source, { from: 1, to: 30, final })).amounts).toEqual(upTo(30))
  })

  it('is not believed when it answers a block hash with nothing under a bloom', async () => {
    let blind = 3
    const node = await serve(
      chainOf(2, 1),
      rewriteLogs((logs) => (blind-- > 0 ? [] : logs)),
    )
    expect((await read(openSource([node.url]), { from: 2, to: 2, final: 0 })).amounts).toEqual([2])
  })

  it('is believed when the bloom is a false positive, or check_bloom is off', async () => {
    const chain = new SimulatedChain()
    chain.mine([transferLog(ALICE, ALICE, BOB, 1n)]).logsBloom = `0x${'f'.repeat(511)}e`
    const range = { from: 1, to: 1, final: 0 }
    expect((await read(openSource([(await serve(chain)).url]), range)).blocks).toMatchObject([
      { number: 1, events: [] },
    ])
    const { url } = await serve(
      chain,
      rewriteLogs(() => []),
    )
    await expect(read(openSource([url]), range)).rejects.toThrow('check_bloom = false')
    expect((await read(openSource([url], undefined, { tuning: { check_bloom: false } }), range)).events).toEqual([])
  })

  it('is believed at the head of a chain that sets every bit of its blooms', async () => {
    const chain = chainOf(1, 1)
    chain.block(1).logsBloom = `0x${'f'.repeat(512)}`
    const node = await serve(
      chain,
      rewriteLogs(() => []),
    )
    expect((await read(openSource([node.url]), { from: 1, to: 1, final: 0 })).events).toEqual([])
  })

  it('is asked again after a null block and an unknown block', async () => {
    const once = new Set(['eth_getBlockByNumber 0x2', 'eth_getLogs [object Object]'])
    const node = await serve(chainOf(2, 1), {
      intercept({ method, params }, answer) {
        if (!once.delete(`${method} ${params[0]}`)) return answer()
        if (method === 'eth_getLogs') throw new RpcFailure(-32000, 'unknown block')
        return null
      },
    })
    expect((await read(openSource([node.url]), { from: 2, to: 2, final: 0 })).amounts).toEqual([2])
    expect(once.size).toBe(0)
  })
})

describe('a reorg in mid-read', () => {
  it.each([
    ['a block asked for by hash is forgotten', { from: 30, to: 30, final: 0 }, 'eth_getLogs'],
    ['the headers are of two branches', { from: 25, to: 30, final: 0 }, '0x1c'],
    ['the logs are of another branch than the headers', { from: 11, to: 30, final: 0 }, 'eth_getLogs'],
  ])('is an error, never a mix, when %s', async (_, range, trigger) => {
    const chain = chainOf(30, 1)
    let done = false
    const node = await serve(chain, {
      intercept({ method, params }, answer) {
        if (done || (method !== trigger && params[0] !== trigger)) return answer()
        done = true
        chain.rewind(15)
        fill(chain, 15, 1)
        if (params[0].blockHash) throw new RpcFailure(-32000, 'unknown block')
        return answer()
      },
    })
    const source = openSource([node.url], undefined, { connection: { concurrency: 1 } })
    await expect(read(source, range)).rejects.toMatchObject({ fault: 'chain_changed' })
  })
})

describe('odd replies', () => {
  it('sorts logs, and drops exact repeats and removed ones', async () => {
    const removed = (log: any) => ({ ...log, blockHash: word(1), removed: true })
    const node = await serve(
      chainOf(4, 3),
      rewriteLogs((logs) => [...logs, ...logs, removed(logs[0])].reverse()),
    )
    expect((await read(openSource([node.url]), { from: 1, to: 4 })).amounts).toEqual(upTo(12))
  })

  it.each([
    ['a log of another block', (log: any) => ({ ...log, blockNumber: '0x9' }), 'a log of block 9'],
    ['a log of another branch', (log: any) => ({ ...log, blockHash: word(1) }), 'two hashes'],
    ['a pending log', (log: any) => ({ ...log, logIndex: null }), 'null as its log index'],
    ['half a byte', (log: any) => ({ ...log, data: '0x123' }), 'log data'],
  ])('reports %s, or takes the block from another endpoint', async (_, rewrite, message) => {
    const chain = chainOf(1, 2)
    const [faulty, sound] = [
      await serve(
        chain,
        rewriteLogs((logs) => logs.map(rewrite)),
      ),
      await serve(chain),
    ]
    const [alone, together] = await Promise.allSettled(
      [[faulty.url], [faulty.url, sound.url]].map((urls) => read(openSource(urls), { from: 1, to: 1 })),
    )
    expect(alone).toMatchObject({ reason: { message: expect.stringContaining(message), outage: false } })
    expect(together).toMatchObject({ value: { amounts: [1, 2] } })
  })

  it('takes huge indexes, an index repeated in another block, zero hashes and upper-case hex', async () => {
    const chain = new SimulatedChain()
    const odd = { ...transferLog(TOKEN, ALICE, BOB, 0xabn), logIndex: 4_294_967_283, transactionHash: word(0) }
    for (const _ of upTo(2)) chain.mine([odd])
    const upper = (hex: string) => `0x${hex.slice(2).toUpperCase()}`
    const node = await serve(
      chain,
      rewriteLogs((logs) =>
        logs.map((log) => ({
          ...log,
          address: upper(log.address),
          data: upper(log.data),
          topics: log.topics.map(upper),
        })),
      ),
    )
    const { events } = await read(openSource([node.url]), { from: 1, to: 2 })
    const expected = {
      index: 4_294_967_283n,
      txHash: word(0),
      contract: TOKEN,
      args: { from: ALICE, to: BOB, value: '171' },
    }
    expect(events).toMatchObject([expected, expected])
  })

  it('matches batch answers by id, and asks again when one is missing', async () => {
    const chain = chainOf(9, 1)
    let drops = 1
    const url = await proxy((await serve(chain, { blockTimestamps: false })).url, (reply) =>
      reply.length > 2 && drops-- > 0 ? reply.slice(1) : (reply.reverse?.() ?? reply),
    )
    const { blocks } = await read(openSource([url]), { from: 1, to: 9 })
    expect(blocks.map(({ time }) => time)).toEqual(upTo(9).map((n) => chain.block(n).timestamp * 1000))
    expect(drops).toBeLessThan(0)
  })

  it('fails over on a spent quota, and keeps the key out of its errors', async () => {
    const chain = chainOf(3, 1)
    const key = 'k3y0123456789abcdef'
    const spent = await serve(chain, {
      intercept() {
        throw new RpcFailure(429, `Monthly capacity limit exceeded for ${key}`, 429)
      },
    })
    const error = await openSource([`${spent.url}/v2/${key}`])
      .cursor(signal)
      .catch((thrown) => thrown)
    expect(error).toMatchObject({ fault: 'unusable', message: expect.stringContaining('exceeded for ***') })
    expect((await read(openSource([spent.url, (await serve(chain)).url]), { from: 1, to: 3 })).amounts).toEqual(upTo(3))
  })

  it.each(['an error', 'the block before', 'null'])(
    'passes over a null round that is answered with %s',
    async (form) => {
      const chain = chainOf(2, 1)
      const before = chain.block(2)
      chain.head++
      fill(chain, 1, 1).block(4).parentHash = before.hash
      const node = await serve(chain, {
        intercept({ params }, answer) {
          if (params[0] !== '0x3') return answer()
          if (form === 'an error') throw new RpcFailure(12, 'requested epoch was a null round')
          return form === 'null' ? null : blockReply(before)
        },
      })
      const source = openSource([node.url])
      const { batches, blocks } = await read(source, { from: 1, to: 4, final: 0 })
      expect(blocks.map(({ number }) => number)).toEqual([1, 2, 4])
      expect(batches[2]).toMatchObject({ from: 3, to: 3, items: 0, lastHash: before.hash })
      expect(await source.blockAt!(3, signal)).toBeNull()
      expect((await read(source, { from: 1, to: 3 })).amounts).toEqual([1, 2])
    },
  )

  it.each([20, 200])(
    'does not take a null header for a null round when the next block has another parent, under a head of %i',
    async (head) => {
      const node = await serve(chainOf(head, 1), {
        intercept: ({ params }, answer) => (params[0] === '0x3' ? null : answer()),
      })
      const failure = { block: 3, outage: false, message: expect.stringContaining('answers block 3 with nothing') }
      await expect(read(openSource([node.url]), { from: 1, to: 3 })).rejects.toMatchObject(failure)
    },
  )

  it('reads null as no logs, and as no topics', async () => {
    const chain = fill(new SimulatedChain(), 3, 0)
    chain.mine([{ address: TOKEN, topics: [], data: '0x01' }])
    const node = await serve(
      fill(chain, 3, 0),
      rewriteLogs((logs) => (logs.length === 0 ? null : logs.map((log) => ({ ...log, topics: null })))),
    )
    const source = openSource([node.url], [{ address: TOKEN }])
    expect((await read(source, { from: 1, to: 3 })).events).toEqual([])
    const { events } = await read(source, { from: 1, to: 7, final: 0 })
    expect(events).toMatchObject([{ meta: { topics: [], data: '0x01' } }])
  })
})
