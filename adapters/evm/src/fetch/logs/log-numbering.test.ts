import { describe, expect, it } from 'vitest'
import { digest, RpcFailure, SimulatedChain, transferLog } from '#devnet/evm'
import { ALICE, BOB, OTHER, openSource, read, serve, TOKEN, upTo } from '../../test/harness.ts'

type Transaction = [token: string, logIndex: number][]

/** Amounts count up in the chain's true order. */
function chainWith(...blocks: Transaction[][]) {
  const chain = new SimulatedChain()
  let amount = 0n
  for (const transactions of blocks) {
    chain.mine(
      transactions.flatMap((logs, position) =>
        logs.map(([token, logIndex]) => ({
          ...transferLog(token, ALICE, BOB, ++amount),
          logIndex,
          transactionHash: digest(`${chain.head} ${position}`),
        })),
      ),
    )
  }
  return chain
}

const logs = (token: string, ...indexes: number[]): Transaction => indexes.map((index) => [token, index])
const RESTARTING = [logs(OTHER, 0, 1, 2), [...logs(OTHER, 0), ...logs(TOKEN, 1)], logs(TOKEN, 0, 1)]
/** Under a filter for the token, its one log looks like any other. */
const HIDDEN = [logs(OTHER, 0, 1, 2), [...logs(OTHER, 0), ...logs(TOKEN, 1)]]
const ORDINARY = [logs(OTHER, 0, 1, 2), logs(TOKEN, 3)]

const refusing = (...what: string[]) => ({
  intercept({ method, params }: any, answer: () => unknown) {
    const asked = method === 'eth_getLogs' && !params[0].address ? 'unfiltered logs' : method
    if (what.includes(asked)) throw new RpcFailure(-32601, 'Method not found')
    return answer()
  },
})

async function indexes(url: string, to: number, contracts?: object[], final?: number) {
  const { events } = await read(openSource([url], contracts), { from: 1, to, final })
  return events.map(({ index, args }: any) => `${args.value} at ${index}`)
}

describe('a logIndex that restarts in each transaction', () => {
  it.each([
    [[], undefined],
    [[], 0],
    [['eth_getBlockReceipts'], undefined],
    [['eth_getBlockReceipts', 'unfiltered logs'], undefined],
  ])("becomes the log's place in its block, on a node that refuses %j (final %s)", async (refused, final) => {
    const { url } = await serve(chainWith(HIDDEN, RESTARTING), refusing(...refused))
    const own = ['5 at 4', '10 at 4', '11 at 5', '12 at 6']
    expect(await indexes(url, 1, undefined, final)).toEqual(own.slice(0, 1))
    expect(await indexes(url, 2, undefined, final)).toEqual(own)
    const all = await indexes(
      url,
      2,
      [{ address: TOKEN, standard: 'erc20', events: ['Transfer'] }, { address: OTHER }],
      final,
    )
    expect(all).toEqual(upTo(12).map((n) => `${n} at ${n <= 5 ? n - 1 : n - 6}`))
  })

  it('is put right over many blocks, and under a silent cap', async () => {
    const chain = chainWith(...Array(60).fill(HIDDEN))
    const { url } = await serve(chain, { silentCap: { logs: 40 } })
    expect(await indexes(url, 60)).toEqual(upTo(60).map((n) => `${5 * n} at 4`))
  })

  it('stops the source where no whole block can be had', async () => {
    const node = await serve(
      chainWith(RESTARTING),
      refusing('eth_getBlockReceipts', 'eth_getTransactionReceipt', 'unfiltered logs'),
    )
    const failure = { block: 1, outage: false, message: expect.stringMatching(/does not number logs in order.*urls/) }
    await expect(indexes(node.url, 1)).rejects.toMatchObject(failure)
  })
})

it('numbers state-sync logs, all of index 0, after the others of their block', async () => {
  const chain = chainWith(ORDINARY, ORDINARY, ORDINARY, [logs(OTHER, 0, 1), logs(TOKEN, 0, 0)])
  const { url } = await serve(chain)
  for (const contracts of [undefined, [{ address: '*' }]]) {
    expect((await indexes(url, 4, contracts)).slice(-2)).toEqual(['15 at 2', '16 at 3'])
  }
})

it('keeps two equal logs under one index when their receipt has both', async () => {
  const chain = new SimulatedChain()
  chain.mine(Array(2).fill({ ...transferLog(TOKEN, ALICE, BOB, 5n), logIndex: 0, transactionHash: digest('twice') }))
  expect(await indexes((await serve(chain)).url, 1)).toEqual(['5 at 0', '5 at 1'])
})

it('keeps logIndex on an ordinary chain, gaps included, and looks at few whole blocks', async () => {
  const node = await serve(chainWith(...Array(99).fill(ORDINARY), [logs(OTHER, 4), logs(TOKEN, 9)]))
  expect(await indexes(node.url, 100)).toEqual([...upTo(99).map((n) => `${4 * n} at 3`), '398 at 9'])
  expect(node.calls.eth_getBlockReceipts).toBeLessThan(4)
})
