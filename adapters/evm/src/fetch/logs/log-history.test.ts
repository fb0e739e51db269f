import { describe, expect, it } from 'vitest'
import { RpcFailure, SimulatedChain, transferLog } from '#devnet/evm'
import { ALICE, BOB, chainOf, OTHER, openSource, read, serve, TOKEN, upTo } from '../../test/harness.ts'

/** 300 blocks. The token logs in every 37th; the others are empty, or hold another contract's log. */
function sparseChain(kind: string, begins = 0) {
  const chain = new SimulatedChain()
  for (const number of upTo(300)) {
    const others = kind === 'empty blocks' ? [] : [transferLog(OTHER, ALICE, BOB, 0n)]
    const block = chain.mine(
      number % 37 || number < begins ? others : [transferLog(TOKEN, ALICE, BOB, BigInt(number / 37))],
    )
    if (kind === 'empty blooms') block.logsBloom = `0x${'0'.repeat(512)}`
  }
  return chain
}

const namesOldest = (block: number, oldest: number) => ({
  fault: 'history_unavailable',
  message: expect.stringContaining(`block ${block}; the oldest available is ${oldest}.`),
})
const range = { from: 1, to: 300 }

describe('an endpoint that answers [] for pruned blocks', () => {
  it.each([
    ['reth', 'busy blocks'],
    ['erigon', 'busy blocks'],
    ['reth', 'empty blocks'],
    [undefined, 'busy blocks'],
    [undefined, 'empty blocks'],
    [undefined, 'empty blooms'],
  ] as const)('is found out, like %s on a chain with %s', async (like, kind) => {
    const chain = sparseChain(kind)
    const pruned = await serve(chain, { silentPruning: { below: 200, like } })
    await expect(read(openSource([pruned.url]), range)).rejects.toMatchObject(namesOldest(1, 200))
    expect((await read(openSource([pruned.url]), { from: 200, to: 300 })).amounts).toEqual([6, 7, 8])
    const both = openSource([pruned.url, (await serve(chain)).url], undefined, { tuning: { max_block_range: 60 } })
    expect((await read(both, range)).amounts).toEqual(upTo(8))
  })

  it('is not looked for among new blocks whose headers show them empty', async () => {
    const methods: string[] = []
    const node = await serve(sparseChain('empty blocks'), {
      intercept({ method }, answer) {
        methods.push(method)
        return answer()
      },
    })
    expect((await read(openSource([node.url]), { from: 261, to: 290, final: 260 })).amounts).toEqual([])
    expect(methods).not.toContain('eth_getBlockReceipts')
    expect(methods.filter((method) => method === 'eth_getBlockByNumber').length).toBeLessThan(40)
  })

  it('is found out by blooms alone, where it has no receipts and insists on an address', async () => {
    const node = await serve(sparseChain('busy blocks'), {
      silentPruning: { below: 200 },
      intercept({ method, params }, answer) {
        if (method.includes('Receipt')) throw new RpcFailure(-32601, 'Method not found')
        return method === 'eth_getLogs' && !params[0].address ? [] : answer()
      },
    })
    // The last pruned block with a log of the token is 185.
    await expect(read(openSource([node.url]), range)).rejects.toMatchObject(namesOldest(1, 186))
  })

  it.each([
    ['a single receipt', 'empty blooms', 'eth_getBlockReceipts', 200],
    ['a bloom far from the start', 'empty blocks', 'Receipt', 186],
  ])('is found out by %s, for a contract that begins late', async (_, kind, lacked, oldest) => {
    const chain = sparseChain(kind, 150)
    const intercept = ({ method }: any, answer: () => unknown) => {
      if (method.includes(lacked)) throw new RpcFailure(-32601, 'Method not found')
      return answer()
    }
    const pruned = await serve(chain, { silentPruning: { below: 200 }, intercept })
    await expect(read(openSource([pruned.url]), range)).rejects.toMatchObject(namesOldest(1, oldest))
    const whole = await serve(chain, { intercept })
    expect((await read(openSource([whole.url]), range)).amounts).toEqual([5, 6, 7, 8])
  })

  it('is not vouched for by a whole node behind the same URL', async () => {
    let silences = 1
    const node = await serve(sparseChain('busy blocks'), {
      intercept: ({ method }, answer) => (method === 'eth_getLogs' && silences-- > 0 ? [] : answer()),
    })
    expect((await read(openSource([node.url]), { from: 1, to: 100 })).amounts).toEqual([1, 2])
  })

  it.each(['busy blocks', 'empty blocks'])(
    'is found out when its horizon overtakes the reader, with %s',
    async (kind) => {
      const node = await serve(sparseChain(kind), {
        intercept({ params }, answer) {
          if (Number(params[0]?.fromBlock) === 121) node.options.silentPruning = { below: 200 }
          return answer()
        },
      })
      const source = openSource([node.url], undefined, {
        tuning: { max_block_range: 60 },
        connection: { concurrency: 1 },
      })
      await expect(read(source, range)).rejects.toMatchObject(namesOldest(121, 200))
    },
  )

  it('is found out when it answers null for old headers too', async () => {
    const node = await serve(chainOf(300, 1), {
      silentPruning: { below: 150 },
      intercept: ({ method, params }, answer) =>
        method === 'eth_getBlockByNumber' && Number(params[0]) < 150 ? null : answer(),
    })
    await expect(read(openSource([node.url]), range)).rejects.toMatchObject(namesOldest(1, 150))
  })
})

it.each([
  ['an error', () => new RpcFailure(-32701, 'Please specify an address')],
  ['HTTP 403', () => new RpcFailure(-32000, 'Forbidden', 403)],
  ['nothing', () => undefined],
])('believes a whole node that answers all but filtered logs and headers with %s', async (_, failure) => {
  const node = await serve(sparseChain('busy blocks'), {
    intercept({ method, params }, answer) {
      if (!method.includes('Receipt') && (method !== 'eth_getLogs' || params[0].address)) return answer()
      if (failure()) throw failure()
      return method === 'eth_getLogs' ? [] : null
    },
  })
  expect((await read(openSource([node.url]), range)).amounts).toEqual(upTo(8))
})
